/** A map for the usual case of two entries or fewer, where making a real one would cost more than a decision. */
export class Memo {
  private firstKey: object | undefined = undefined;
  private first: unknown = undefined;
  private secondKey: object | undefined = undefined;
  private second: unknown = undefined;
  private rest: Map<object, unknown> | undefined = undefined;

  get(key: object): unknown {
    if (key === this.firstKey) return this.first;
    if (key === this.secondKey) return this.second;
    return this.rest?.get(key);
  }

  copy(): Memo {
    return Object.assign(new Memo(), this, { rest: new Map(this.rest) });
  }

  set(key: object, value: unknown): this {
    if ((this.firstKey ??= key) === key) this.first = value;
    else if ((this.secondKey ??= key) === key) this.second = value;
    else (this.rest ??= new Map()).set(key, value);
    return this;
  }
}

/** Adds an entry to a memo, which is made with its first. */
export function withEntry(memo: Memo | undefined, key: object, value: unknown): Memo {
  return (memo ?? new Memo()).set(key, value);
}
