import { AuthzError } from '../errors.js';

/** Where something stands in a stored rule, as in `where.operands[1].field`. */
export class RulePath {
  constructor(
    readonly rule: string,
    private readonly path: string,
  ) {}

  at(key: string | number): RulePath {
    return new RulePath(this.rule, typeof key === 'number' ? `${this.path}[${key}]` : `${this.path}.${key}`);
  }

  /** The message is for whoever wrote the rule, who may be no programmer. */
  refuse(problem: string): never {
    const place = this.path === '' ? '' : ` (at ${this.path})`;
    throw new AuthzError('INVALID_CONDITION', `The rule ${shown(this.rule)} ${problem}${place}`);
  }
}

/** A name from the input, cut short and kept on one line. */
export function shown(name: string): string {
  return `'${JSON.stringify(name.slice(0, 60)).slice(1, -1)}${name.length > 60 ? '…' : ''}'`;
}
