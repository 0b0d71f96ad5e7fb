import { AuthzError, kindOf } from '../errors.js';
import type { Formula, Source } from '../filters/filter.js';
import type { Relations } from '../tables/lookup.js';
import type { Table } from '../tables/table.js';
import { isPending, type Later, type Row } from '../values.js';
import type { Memo } from './memo.js';

/** A filter that a lookup is about to judge on a scope's record. */
export interface LookedUp {
  readonly relations: Relations;
  readonly filter: Formula;
}

/** What resource roles are judged on: one resource, any number of rows, or nothing. It remembers their outcomes. */
export class Scope {
  memo: Memo | undefined = undefined;
  /** With nothing to judge, a condition is left open where it would be an error. Policies ask for this. */
  declare optional?: true;
  /** It was reached along a relation, so no permission loads in its place. */
  declare related?: true;
  /** Set inside a resource: the table whose row it holds. No permission loads there either. */
  declare table?: Table;

  constructor(
    public holds: 'resource' | 'rows' | 'nothing',
    public resource?: unknown,
  ) {}

  static of(resource: unknown): Scope {
    return new Scope(resource === undefined || resource === null ? 'nothing' : 'resource', resource);
  }

  static optional(): Scope {
    return Object.assign(new Scope('nothing'), { optional: true as const });
  }

  /** Whether there is no resource, none can be loaded, and that is an error for whatever needs one. */
  get isMissing(): boolean {
    return this.holds === 'nothing' && this.load === undefined && this.optional === undefined;
  }

  /** The resource that it holds, for a role's function or for a lookup. */
  row(source: Source, lookedUp?: LookedUp): Row;
  row(source: Source): Row {
    const { resource } = this;
    if (!isPending(resource)) return resource as Row;
    throw new AuthzError(
      'INVALID_RESOURCE',
      `${String(source)} was given ${kindOf(resource)} to judge, not the resource that it promises. Await it first.`,
    );
  }

  /** The guard's scopes hold nothing until this has given them their resource. It then goes on with `next`. */
  load?<T>(next: () => Later<T>): Later<T>;

  /** Judges filters in place of the matcher, as a lookup does. It gives what remains of one. */
  judge?(filter: Formula, source: Source): Later<Formula>;
}

/** No resource in particular, so that each condition remains as a filter. */
export class Rows extends Scope {
  /** For a `list`, a policy may say here for which resources the condition that remains is the whole answer. */
  appliesTo: ((resource: object) => boolean) | undefined = undefined;

  constructor(
    /**
     * A `query` is about every row of a table, a `menu` about some resource of exactly the type that is asked about, and
     * a `list` about resources that will each be judged in this same decision.
     */
    readonly purpose: 'query' | 'menu' | 'list',
  ) {
    super('rows');
  }
}
