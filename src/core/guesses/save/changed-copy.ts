// A copy of a record with the changes set on it, as its ORM or its class would set them.
import { AuthzError } from '../../errors.js';
import { isList, isPlainObject, type Row } from '../../values.js';
import { mikroOrm } from '../mikro-orm.js';
import { mongoose } from '../mongoose.js';
import type { Orm, OrmSave } from '../orm.js';
import { ormOf } from '../read.js';
import { sequelize } from '../sequelize.js';
import { mikroOrmSave } from './mikro-orm.js';
import { mongooseSave } from './mongoose.js';
import { PendingWrite } from './pending-write.js';
import { sequelizeSave } from './sequelize.js';

const SAVES = new Map<Orm | undefined, OrmSave>([
  [mongoose, mongooseSave],
  [sequelize, sequelizeSave],
  [mikroOrm, mikroOrmSave],
]);

/** Copies a plain object that is written whole, so that no setter can change the record's own. */
export type CopyWhole = (field: string, value: Row) => unknown;

/** A write check takes its record for the stored one. Had the body been assigned to it first, nothing would look changed. */
export function assertAsLoaded(record: Row, body: unknown, fields: readonly string[]): void {
  const assigned = fields.find((field) => record === body || SAVES.get(ormOf(record))?.isUnsaved(record, field));
  if (assigned === undefined) return;
  throw new AuthzError(
    'INVALID_RESOURCE',
    `authorizeUpdate() was given a record on which '${assigned}' is already set, so it can't tell what would change. ` +
      'Give it the record as it was loaded, and assign only what it resolves to.',
  );
}

export class ChangedCopy {
  private copy: Row | undefined;

  constructor(
    private readonly write: PendingWrite,
    private readonly copyWhole: CopyWhole,
    /** What the record's getters and setters see as `this`. */
    private readonly receiver: () => Row,
  ) {}

  /** It is made on first use, since that runs the record's setters. */
  get row(): Row {
    if (this.copy) return this.copy;
    const { record, changes } = this.write;
    const save = SAVES.get(ormOf(record));
    if (save) return (this.copy = save.withChanges(record, changes));
    const copy = (this.copy = this.copyForSetters(record));
    try {
      for (const [field, value] of Object.entries(changes)) {
        // A setter of the record's own could close over it, so only those of its class are run.
        const ran = !Object.hasOwn(copy, field) && this.run(() => Reflect.set(copy, field, value, this.receiver()));
        if (!ran) Object.defineProperty(copy, field, { value, writable: true, enumerable: true, configurable: true });
      }
    } catch (error) {
      // A rule may catch this, and the next one must not find a copy that lacks some of the changes.
      this.copy = undefined;
      throw error;
    }
    return copy;
  }

  get(field: string): unknown {
    return this.run(() => Reflect.get(this.row, field, this.receiver()));
  }

  /** The copy, with each of its fields read by `read`. */
  view(read: (field: string) => unknown): Row {
    return new Proxy<Row>(
      {},
      {
        get: (_, key): unknown => (typeof key === 'string' ? read(key) : Reflect.get(this.row, key)),
        has: (_, key) => key in this.row,
        ownKeys: () => Reflect.ownKeys(this.row),
        getPrototypeOf: () => Reflect.getPrototypeOf(this.row),
        defineProperty: (_, key, property) => Reflect.defineProperty(this.row, key, property),
        set: (_, key, value) => Reflect.set(this.row, key, value, this.receiver()),
        getOwnPropertyDescriptor: (_, key) => {
          const property = Reflect.getOwnPropertyDescriptor(this.row, key);
          return property && { ...property, configurable: true };
        },
      },
    );
  }

  private run<T>(work: () => T): T {
    try {
      return work();
    } catch (cause) {
      if (!/private member|WeakMap/.test(String(cause))) throw cause;
      const message = `${this.write.origin} judges a copy of the record, which has none of its #private fields. Give it a plain row.`;
      throw new AuthzError('INVALID_RESOURCE', message, { cause });
    }
  }

  /** What a setter can reach is copied too: lists, and the objects that are written whole. */
  private copyForSetters(record: Row): Row {
    const copy = Object.create(Object.getPrototypeOf(record) as object | null) as Row;
    for (const key of Reflect.ownKeys(record)) {
      const property = { ...Reflect.getOwnPropertyDescriptor(record, key), configurable: true };
      if ('value' in property) property.writable = true;
      if (isList(property.value)) property.value = [...property.value];
      else if (isPlainObject(property.value) && this.write.isWhole(key as string))
        property.value = this.copyWhole(key as string, property.value);
      Object.defineProperty(copy, key, property);
    }
    return copy;
  }
}
