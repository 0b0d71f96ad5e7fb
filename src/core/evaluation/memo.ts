/** A map for the usual case of two entries or fewer, where making a real one would cost more than a decision. */
export class Memo {
  private secondKey: object | undefined = undefined;
  private second: unknown = undefined;
  private rest: Map<object, unknown> | undefined = undefined;

  constructor(
    private readonly firstKey: object,
    private first: unknown,
  ) {}

  get(key: object): unknown {
    if (key === this.firstKey) return this.first;
    if (key === this.secondKey) return this.second;
    return this.rest?.get(key);
  }

  set(key: object, value: unknown): this {
    if (key === this.firstKey) this.first = value;
    else if ((this.secondKey ??= key) === key) this.second = value;
    else (this.rest ??= new Map()).set(key, value);
    return this;
  }
}

/** Adds an entry to a memo, which is made with its first. */
export function withEntry(memo: Memo | undefined, key: object, value: unknown): Memo {
  return memo === undefined ? new Memo(key, value) : memo.set(key, value);
}
