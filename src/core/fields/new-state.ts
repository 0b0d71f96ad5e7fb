// A record as it would be once it is written. Its columns can be known, but its relations can't: a loaded one may be
// stale, and a sent one forged. Only a lookup can tell a relation from any other object, so without one both are errors.
import { AuthzError } from '../errors.js';
import { judgeAround } from '../evaluation/fails-either-way.js';
import { type LookedUp, Scope } from '../evaluation/scope.js';
import { ALL, type ExtendedFilterNode, type Formula, NONE, type Source } from '../filters/filter.js';
import { inFamily, partsOf } from '../filters/kinds.js';
import { obstacleIn } from '../filters/obstacle.js';
import { isOwnKey } from '../guesses/mikro-orm.js';
import { dataKeysOf, fieldOf, isOrmRecord, withChanges } from '../guesses/read.js';
import { matcher } from '../records/record-reader.js';
import type { Relations } from '../tables/lookup.js';
import { isList, isObject, isPlainObject, type Row } from '../values.js';
import { FieldCopier } from './copies.js';
import { asJson, definedKeys, hasOwnFields, isValue } from './field-values.js';
import { isKeyOf, keyAmong } from './relation-keys.js';
import type { RuleList } from './rule-list.js';
import { SideEffects, WrittenRelation } from './side-effects.js';

/** The methods by which Sequelize and Mongoose read a field that is named in text. */
const READERS = ['get', 'getDataValue'];
type Reader = (path: unknown, ...rest: unknown[]) => unknown;

export class NewState extends Scope {
  readonly sideEffects: SideEffects;
  /** The record with the changes over it. It is made on first use, since that runs the record's setters. */
  private changed: Row | undefined;
  /** What functions see, getters included. An object in it is an error, unless it is written whole. */
  private readonly guarded: Row = this.view((field) => this.forFunction(field));
  private lookedUp: Map<Relations, Row> | undefined;
  /** The fields whose getters are running. */
  private readonly reading: string[] = [];

  constructor(
    /** The stored record, or a new one's defaults. */
    private readonly record: Row,
    private readonly changes: Row,
    private readonly writable: RuleList,
    private readonly origin: 'authorizeUpdate()' | 'authorizeCreate()',
  ) {
    super('resource');
    this.sideEffects = new SideEffects(record, changes, origin);
    // A condition says whether it reads a relation, so it may read any column.
    this.resource = this.view((field) => this.forCondition(field));
  }

  override row(_: Source, lookedUp?: LookedUp): Row {
    return lookedUp ? this.rowFor(lookedUp) : this.guarded;
  }

  override judge(filter: Formula, source: Source): Formula {
    const around = judgeAround(filter, (decided) => this.judge(decided, source));
    if (around) return around;
    for (const part of fieldTestsIn(filter)) {
      if (part.kind === 'some' && this.isWritten(part.field)) throw new WrittenRelation(part.field);
      if (inFamily('relation', part)) throw this.unknowable(`${String(source)} reads the relation '${part.field}'`);
      if (part.kind === 'null') this.guard(part.field);
      const key = part.kind === 'at' ? this.movedKeyOf(part.field) : undefined;
      if (key !== undefined)
        throw this.unknowable(`${String(source)} reads '${part.field}', which may be the relation of '${key}',`);
    }
    // An `inherit` with a depth of 0 reads no relation, so it gets this far with whatever it holds.
    const obstacle = obstacleIn(filter);
    if (obstacle !== undefined)
      throw new AuthzError(
        'NOT_FILTERABLE',
        `${this.origin} can't judge ${String(source)} on the new state: ${obstacle}`,
      );
    return matcher(filter as ExtendedFilterNode, source)(this.resource as Row) ? ALL : NONE;
  }

  private rowFor({ relations, filter }: LookedUp): Row {
    for (const test of fieldTestsIn(filter)) {
      const { field } = test;
      const key = inFamily('relation', test) || test.kind === 'null' ? this.movedKeyOf(field) : undefined;
      if (key === undefined && !this.isWritten(field)) continue;
      const kind = relations.kindOf(field, test as ExtendedFilterNode);
      if (
        kind === undefined &&
        key !== undefined &&
        (inFamily('relation', test) || !this.isColumn(field, this.column(field)))
      )
        throw this.unknownToLookup(field, key);
      if (kind === undefined || !this.isWritten(field)) continue;
      if (kind === 'many' || test.kind === 'at' || !isReference(this.changes[field])) throw new WrittenRelation(field);
    }
    const read = (field: string): unknown => (this.isStale(field, relations) ? undefined : this.forCondition(field));
    const row = this.lookedUp?.get(relations) ?? this.view(read);
    (this.lookedUp ??= new Map()).set(relations, row);
    for (const test of fieldTestsIn(filter)) this.sideEffects.note(relations, test, row);
    return row;
  }

  /** Whether this is a loaded relation, which a lookup would hold against the new key. */
  private isStale(field: string, relations: Relations): boolean {
    // A new record's defaults are the application's own, and may be all that names its parent.
    if (this.origin === 'authorizeCreate()' || this.isWritten(field) || !relations.kindOf(field)) return false;
    // A reference may be its own key, and in a lean MongoDB document nothing tells whether it is.
    if ('_id' in this.record && !isOrmRecord(this.record)) return false;
    if (isOwnKey(this.record, field)) return false;
    const key = fieldOf(this.record, field, 'compare') ?? null;
    return key === null || !isValue(key);
  }

  private isWritten(field: string): boolean {
    return Object.hasOwn(this.changes, field);
  }

  /** The field that is named like this one's key, if either of the two is written. */
  private movedKeyOf(field: string): string | undefined {
    const held = this.isWritten(field) ? dataKeysOf(this.record) : [];
    return keyAmong([...Object.keys(this.changes), ...held], field);
  }

  /** Whether the write changes what looks like a relation: a field that has a key beside it, or that held entities. */
  private isMovedRelation(field: string): boolean {
    if (this.movedKeyOf(field) !== undefined) return true;
    // What a MongoDB document holds under an `id` is embedded in it.
    if (!this.isWritten(field) || '_id' in this.record) return false;
    return [fieldOf(this.record, field, 'show')].flat().some(isEntity);
  }

  private get state(): Row {
    if (this.changed) return this.changed;
    if (isOrmRecord(this.record)) return (this.changed = withChanges(this.record, this.changes));
    const state = (this.changed = copyForSetters(this.record, this.writable));
    try {
      for (const [field, value] of Object.entries(this.changes)) {
        // A setter of the record's own could close over it, so only those of its class are run.
        const ran = !Object.hasOwn(state, field) && this.onCopy(() => Reflect.set(state, field, value, this.guarded));
        if (!ran) Object.defineProperty(state, field, { value, writable: true, enumerable: true, configurable: true });
      }
    } catch (error) {
      // A rule may catch this, and the next one must not find a copy that lacks some of the changes.
      this.changed = undefined;
      throw error;
    }
    return state;
  }

  private view(read: (field: string) => unknown): Row {
    return new Proxy<Row>(
      {},
      {
        get: (_, key): unknown => (typeof key === 'string' ? read(key) : Reflect.get(this.state, key)),
        has: (_, key) => key in this.state,
        ownKeys: () => Reflect.ownKeys(this.state),
        getPrototypeOf: () => Reflect.getPrototypeOf(this.state),
        defineProperty: (_, key, property) => Reflect.defineProperty(this.state, key, property),
        set: (_, key, value) => Reflect.set(this.state, key, value, this.guarded),
        getOwnPropertyDescriptor: (_, key) => {
          const property = Reflect.getOwnPropertyDescriptor(this.state, key);
          return property && { ...property, configurable: true };
        },
      },
    );
  }

  private column(field: string): unknown {
    const relation = Object.keys(this.changes).find((name) => isKeyOf(field, name) && this.mayBeRelation(name, field));
    if (relation !== undefined) {
      throw new AuthzError(
        'INVALID_REQUIREMENT',
        `${this.origin} judges '${field}', which writing the relation '${relation}' would change unseen. ` +
          `List '${field}' in write, in place of '${relation}'.`,
      );
    }
    this.reading.push(field);
    try {
      return this.onCopy(() => Reflect.get(this.state, field, this.guarded));
    } finally {
      this.reading.pop();
    }
  }

  private forCondition(field: string): unknown {
    const value = this.column(field);
    return this.isWritten(field) && value === this.changes[field] ? asJson(value) : value;
  }

  private mayBeRelation(field: string, key: string): boolean {
    const [stored, sent] = [this.record[field], this.changes[field]];
    if (!isValue(sent) || !isValue(stored)) return true;
    // TypeORM takes a bare key or null for a relation too. A new record lacks its columns as well, so that proves nothing.
    return (
      (stored === undefined && this.origin === 'authorizeUpdate()') || (stored === null && this.record[key] === null)
    );
  }

  private guard(field: string): unknown {
    const value = this.column(field);
    if (this.isColumn(field, value)) return value;
    if (!isObject(value)) throw this.doubtful(field);
    if (this.writable.get(field)?.holds === 'whole') return this.isMovedRelation(field) ? this.onlyId(field) : value;
    if (isOrmRecord(this.state) && !dataKeysOf(this.state).includes(field)) return value;
    throw this.doubtful(field);
  }

  /** Whether this is no object, nor empty while the write sets its key, where `!task.project?.locked` would pass. */
  private isColumn(field: string, value: unknown): boolean {
    if (value !== null && value !== undefined) return !isObject(value) || isValue(value);
    const defaults = this.origin === 'authorizeCreate()' ? dataKeysOf(this.record) : [];
    const key = keyAmong([...Object.keys(this.changes), ...defaults], field);
    if (key === undefined) return true;
    return ((this.isWritten(key) ? this.changes : this.record)[key] ?? null) === null;
  }

  /** Of a related record that was sent, only the id says anything about the row that it will be. */
  private onlyId(field: string): Row {
    const sent = this.changes[field];
    const id = hasOwnFields(sent) && keyAmong(Object.keys(this.changes), field) === undefined ? sent.id : undefined;
    const refuse = (): never => {
      throw this.doubtful(field);
    };
    if (id === undefined || id === null || !isValue(id)) refuse();
    return new Proxy({ id }, { get: (_, key) => (key === 'id' ? id : refuse()) });
  }

  private forFunction(field: string): unknown {
    const { record } = this;
    const value = this.guard(field);
    if (typeof value === 'function' && READERS.includes(field) && isOrmRecord(record))
      return this.reader(value as Reader);
    if (typeof value === 'function' && Object.hasOwn(record, field) && !isOrmRecord(record)) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        `${this.origin} judges a copy of the record, but '${field}' is a function of the record's own, which may still ` +
          'read the original. Make it a method of its class.',
      );
    }
    if (value === undefined && dataKeysOf(record).includes(field) && record[field] !== undefined) {
      throw this.unknowable(`A rule or a getter reads '${field}', which the ORM can't know before it saves,`);
    }
    // Where a relation has become a key, `!task.project?.locked` would pass.
    if (value !== null && isValue(value) && this.wasRelation(field)) throw this.doubtful(field);
    return value;
  }

  /** Holds `task.get('project')` to the same as `task.project`. */
  private reader(read: Reader): Reader {
    return (path, ...rest) => {
      const field = typeof path === 'string' ? path.split('.')[0]! : undefined;
      if (field !== undefined && !this.reading.includes(field)) this.forFunction(field);
      return read.call(this.guarded, path, ...rest);
    };
  }

  private wasRelation(field: string): boolean {
    const { record } = this;
    if (this.writable.get(field)?.holds === 'whole') return this.isMovedRelation(field);
    if (dataKeysOf(record).includes(field) && !isValue(fieldOf(record, field, 'show'))) return true;
    const key = this.isWritten(field) ? this.movedKeyOf(field) : undefined;
    return key !== undefined && this.mayBeRelation(field, key);
  }

  private doubtful(field: string): AuthzError {
    const orWhole = this.writable.get(field)?.holds === 'whole' ? '' : ', or list it in write with whole: true';
    return this.unknowable(
      `A rule or a getter reads '${field}', which may be a relation,`,
      ` If it is JSON, read it with is.at()${orWhole}.`,
    );
  }

  private unknownToLookup(field: string, key: string): AuthzError {
    return new AuthzError(
      'MISSING_FIELD',
      `${this.origin} changes which row '${field}' means, going by '${key}', but the lookup knows no such relation, and ` +
        "a loaded one may be stale and a sent one forged. Give lookupIn() this record's own table, and declare the relation there.",
    );
  }

  private onCopy<T>(work: () => T): T {
    try {
      return work();
    } catch (cause) {
      if (!/private member|WeakMap/.test(String(cause))) throw cause;
      const message = `${this.origin} judges a copy of the record, which has none of its #private fields. Give it a plain row.`;
      throw new AuthzError('INVALID_RESOURCE', message, { cause });
    }
  }

  private unknowable(problem: string, more = ''): AuthzError {
    const other =
      this.origin === 'authorizeUpdate()'
        ? 'give { before, after } with an after that reads only columns'
        : 'judge the parent with authorize(), and only columns here';
    return new AuthzError(
      'MISSING_FIELD',
      `${problem} in the new state of ${this.origin}, where a loaded one may be stale and a sent one forged. ` +
        `Let the database judge it with withLookup(), or ${other}.${more}`,
    );
  }
}

/** JSON is never an instance, and an embedded object seldom has an id. */
function isEntity(value: unknown): boolean {
  return hasOwnFields(value) && !isPlainObject(value) && dataKeysOf(value).includes('id');
}

/** A key, `null` or `{ id }`. Any other object may make the ORM create, change or connect a row that no lookup sees. */
function isReference(sent: unknown): boolean {
  if (!hasOwnFields(sent)) return !isList(sent);
  return String(definedKeys(sent)) === 'id' && isValue(sent.id);
}

/** The tests of the record's own fields. */
function fieldTestsIn(filter: Formula): Extract<Formula, { field: string }>[] {
  if (inFamily('logic', filter) || inFamily('placeholder', filter)) return partsOf(filter).flatMap(fieldTestsIn);
  return filter.kind === 'inherit' ? [filter, ...fieldTestsIn(filter.filter)] : [filter];
}

/** What a setter can reach is copied too: lists, and the objects that are written whole. */
function copyForSetters(record: Row, writable: RuleList): Row {
  const copy = Object.create(Object.getPrototypeOf(record) as object | null) as Row;
  for (const key of Reflect.ownKeys(record)) {
    const property = { ...Reflect.getOwnPropertyDescriptor(record, key), configurable: true };
    if ('value' in property) property.writable = true;
    const rule = writable.get(key as string);
    if (rule?.holds === 'whole' && isPlainObject(property.value))
      property.value = new FieldCopier().copyOf(property.value, rule, record);
    else if (isList(property.value)) property.value = [...property.value];
    Object.defineProperty(copy, key, property);
  }
  return copy;
}
