// A record as it would be once it is written. Its columns can be known, but its relations can't: a loaded one may be
// stale, and a sent one forged. Only a lookup can tell a relation from any other object, so without one both are errors.
import { AuthzError } from '../../errors.js';
import type { ExtendedFilterNode, Formula, Source } from '../../filters/filter.js';
import { inFamily, isWalk, partsOf, readsMany } from '../../filters/kinds.js';
import { entryOf } from '../../memoize.js';
import type { Relations } from '../../tables/lookup.js';
import { definedKeys, isList, isObject, type Row } from '../../values.js';
import { isKeyOf, keyAmong } from '../foreign-keys.js';
import { dataKeysOf, isOrmRecord } from '../read.js';
import { hasOwnFields, isValue } from '../scalars.js';
import { ChangedCopy, type CopyWhole } from './changed-copy.js';
import { PendingWrite } from './pending-write.js';
import { SideEffects, WrittenRelation } from './side-effects.js';

/** The methods by which Sequelize and Mongoose read a field that is named in text. */
const GETTERS = ['get', 'getDataValue'];
type Getter = (path: unknown, ...rest: unknown[]) => unknown;

export class NewRecord {
  /** What functions see, getters included. An object in it is an error, unless it is written whole. */
  readonly guarded: Row;
  /** What conditions see. A condition says whether it reads a relation, so it may read any column. */
  readonly columns: Row;
  readonly sideEffects: SideEffects;
  private readonly copy: ChangedCopy;
  private readonly lookedUp = new Map<Relations, Row>();
  /** The fields whose getters are running. */
  private readonly reading: string[] = [];

  constructor(
    private readonly write: PendingWrite,
    copyWhole: CopyWhole,
  ) {
    this.copy = new ChangedCopy(write, copyWhole, () => this.guarded);
    this.guarded = this.copy.view((field) => this.forFunction(field));
    this.columns = this.copy.view((field) => this.forCondition(field));
    this.sideEffects = new SideEffects(write.record, write.changes, write.origin);
  }

  /** Refuses a filter that reads a relation, when there is no lookup to judge it. */
  assertReadsColumns(filter: Formula, source: Source): void {
    const { write } = this;
    for (const test of fieldTestsIn(filter)) {
      const { kind, field } = test;
      if ((readsMany(test) || kind === 'inheritSome') && write.isWritten(field)) throw new WrittenRelation(field);
      if (inFamily('relation', test)) throw write.unknowable(`${String(source)} reads the relation '${field}'`);
      if (kind === 'null') this.guard(field);
      const key = kind === 'at' && write.movedKeyOf(field);
      if (key) throw write.unknowable(`${String(source)} reads '${field}', which may be the relation of '${key}',`);
    }
  }

  /** What a lookup sees, which is about to judge this filter. */
  forLookup(relations: Relations, filter: Formula): Row {
    const { write } = this;
    for (const test of fieldTestsIn(filter)) {
      const { field } = test;
      const follows = inFamily('relation', test);
      const key = follows || test.kind === 'null' ? write.movedKeyOf(field) : undefined;
      if (key === undefined && !write.isWritten(field)) continue;
      const kind = relations.cardinalityOf(field, test as ExtendedFilterNode);
      if (kind === undefined && key !== undefined && (follows || !write.isColumn(field, this.column(field))))
        throw this.unknownToLookup(field, key);
      if (kind === undefined || !write.isWritten(field)) continue;
      if (kind === 'many' || test.kind === 'at' || !isReference(write.changes[field])) throw new WrittenRelation(field);
    }
    const read = (field: string): unknown => (write.isStale(field, relations) ? undefined : this.forCondition(field));
    const row = entryOf(this.lookedUp, relations, () => this.copy.view(read));
    for (const test of fieldTestsIn(filter)) this.sideEffects.note(relations, test, row);
    return row;
  }

  private column(field: string): unknown {
    const { write } = this;
    const relation = Object.keys(write.changes).find(
      (name) => isKeyOf(field, name) && write.mayBeRelation(name, field),
    );
    if (relation !== undefined) {
      throw new AuthzError(
        'INVALID_REQUIREMENT',
        `${write.origin} judges '${field}', which writing the relation '${relation}' would change unseen. ` +
          `List '${field}' in write, in place of '${relation}'.`,
      );
    }
    this.reading.push(field);
    try {
      return this.copy.get(field);
    } finally {
      this.reading.pop();
    }
  }

  private forCondition(field: string): unknown {
    const value = this.column(field);
    return this.write.isWritten(field) && value === this.write.changes[field] ? asJson(value) : value;
  }

  /** The field's new value, or an error if it may be a relation. */
  private guard(field: string): unknown {
    const value = this.column(field);
    if (this.write.isColumn(field, value)) return value;
    if (!isObject(value)) throw this.doubtful(field);
    if (this.write.isWhole(field)) return this.write.isMovedRelation(field) ? this.onlyId(field) : value;
    if (isOrmRecord(this.copy.row) && !dataKeysOf(this.copy.row).includes(field)) return value;
    throw this.doubtful(field);
  }

  /** Of a related record that was sent, only the id says anything about the row that it will be. */
  private onlyId(field: string): Row {
    const { changes } = this.write;
    const id = hasOwnFields(changes[field]) && !keyAmong(Object.keys(changes), field) ? changes[field].id : undefined;
    const refuse = (): never => {
      throw this.doubtful(field);
    };
    if (id === undefined || id === null || !isValue(id)) refuse();
    return new Proxy({ id }, { get: (_, key) => (key === 'id' ? id : refuse()) });
  }

  private forFunction(field: string): unknown {
    const { record } = this.write;
    const value = this.guard(field);
    if (typeof value === 'function' && GETTERS.includes(field) && isOrmRecord(record))
      return this.guardedGetter(value as Getter);
    if (typeof value === 'function' && Object.hasOwn(record, field) && !isOrmRecord(record)) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        `${this.write.origin} judges a copy of the record, but '${field}' is a function of the record's own, which may still ` +
          'read the original. Make it a method of its class.',
      );
    }
    if (value === undefined && dataKeysOf(record).includes(field) && record[field] !== undefined) {
      throw this.write.unknowable(`A rule or a getter reads '${field}', which the ORM can't know before it saves,`);
    }
    // If the client sent a bare key for `project`, then `!task.project?.locked` would pass whatever the project is.
    if (value !== null && isValue(value) && this.write.wasRelation(field)) throw this.doubtful(field);
    return value;
  }

  /** Holds `task.get('project')` to the same as `task.project`. */
  private guardedGetter(read: Getter): Getter {
    return (path, ...rest) => {
      const field = typeof path === 'string' ? path.split('.')[0]! : undefined;
      if (field !== undefined && !this.reading.includes(field)) this.forFunction(field);
      return read.call(this.guarded, path, ...rest);
    };
  }

  private doubtful(field: string): AuthzError {
    const orWhole = this.write.isWhole(field) ? '' : ', or list it in write with whole: true';
    return this.write.unknowable(
      `A rule or a getter reads '${field}', which may be a relation,`,
      ` If it is JSON, read it with is.at()${orWhole}.`,
    );
  }

  private unknownToLookup(field: string, key: string): AuthzError {
    return new AuthzError(
      'MISSING_FIELD',
      `${this.write.origin} changes which row '${field}' means, going by '${key}', but the lookup knows no such relation, and ` +
        "a loaded one may be stale and a sent one forged. Give lookupIn() this record's own table, and declare the relation there.",
    );
  }
}

/** A key, `null` or `{ id }`. Any other object may make the ORM create, change or connect a row that no lookup sees. */
function isReference(sent: unknown): boolean {
  if (!hasOwnFields(sent)) return !isList(sent);
  return String(definedKeys(sent)) === 'id' && isValue(sent.id);
}

/** The tests of the record's own fields. */
function fieldTestsIn(filter: Formula): Extract<Formula, { field: string }>[] {
  if (inFamily('logic', filter) || inFamily('placeholder', filter)) return partsOf(filter).flatMap(fieldTestsIn);
  return isWalk(filter) ? [filter, ...partsOf(filter).flatMap(fieldTestsIn)] : [filter];
}

/** A DTO, and those inside it, as the plain objects that a JSON column would keep. Anything else stays as it is. */
function asJson(value: unknown): unknown {
  if (isList(value)) return value.map(asJson);
  if (!hasOwnFields(value) || !holdsOnlyData(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, asJson(item)]));
}

/** What an ORM stores of an instance that has a `toJSON` or a getter depends on the ORM. */
function holdsOnlyData(value: Row): boolean {
  if ('toJSON' in value) return false;
  for (let each = Object.getPrototypeOf(value) as object | null; each && Object.getPrototypeOf(each);) {
    if (Object.values(Object.getOwnPropertyDescriptors(each)).some((member) => 'get' in member)) return false;
    each = Object.getPrototypeOf(each) as object;
  }
  return true;
}
