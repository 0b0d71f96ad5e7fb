import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { inFamily } from '../../core/filters/kinds.js';
import { fieldOf } from '../../core/guesses/index.js';
import { matcher } from '../../core/records/record-reader.js';
import type { ColumnType } from '../../core/tables/column-type.js';
import type { Column } from '../../core/tables/table.js';
import { isList, isObject } from '../../core/values.js';
import { defaultOf, isEmpty } from './defaults.js';
import { hasGetter, isArray, itemOf, type Model, type Schema, type SchemaType } from './model.js';
import { columnTypeOf, type Operand } from './values.js';

/** Where the fields of a document, or of an object inside one, are found. */
export interface Location {
  readonly name: string;
  readonly model: Model;
  readonly schema: Schema;
  /** What stands before a field's name in `schema`, in a query, and in its path from the document. */
  readonly inSchema: string;
  readonly inQuery: string;
  readonly inDocument: string;
}

/** A path of a schema. What can be added to a path after its model is made, such as a getter, is read at each use. */
export class MongooseColumn implements Column {
  /** As in `Topic.title`. */
  readonly label: string;
  /** As a query names it, which inside `$elemMatch` is from the array's item. */
  readonly path: string;
  /** Its path from the document, whatever arrays lie between. */
  readonly name: string;
  readonly type: ColumnType;
  /** What a query compares: its value, or each of its items. */
  readonly operand: Operand;

  constructor(
    /** Its name in its own table. */
    readonly field: string,
    readonly schemaType: SchemaType,
    private readonly at: Location,
  ) {
    const [label, path, item] = [`${at.name}.${field}`, at.inQuery + field, itemOf(schemaType)];
    const [plain, isList] = [columnTypeOf(item.instance), isArray(schemaType)];
    const type: ColumnType =
      plain.kind === 'objectId' ? { ...plain, of: (hex) => new at.model.base.Types.ObjectId(hex) } : plain;
    [this.label, this.path, this.name] = [label, path, at.inDocument + field];
    this.type = isList ? { kind: 'list', of: type } : type;
    this.operand = { model: at.model, path, label, instance: item.instance, type: item, isList };
  }

  /** Only a save asks for a required field, so a document that was stored otherwise may still lack it. */
  get nullable(): boolean | undefined {
    const { isRequired, originalRequiredValue } = this.schemaType;
    return typeof originalRequiredValue === 'function' ? undefined : !isRequired && this.name !== '_id';
  }

  get default(): Column['default'] {
    return this.isStamp('createdAt') || this.isStamp('updatedAt') ? 'generated' : this.loadedDefault();
  }

  get onUpdate(): Column['onUpdate'] {
    const { $immutable } = this.schemaType;
    // A function decides for each document whether the path is immutable.
    if (typeof $immutable === 'function' || this.isStamp('updatedAt')) return 'generated';
    return $immutable ? 'ignored' : undefined;
  }

  get hasGetter(): boolean {
    return hasGetter(this.schemaType);
  }

  /** Whether a subdocument that was never stored is loaded as one with no fields of its own would be. */
  get isEmptyByDefault(): boolean {
    const given = defaultOf(this.schemaType, this.at.model);
    return !isList(given) && isEmpty(given);
  }

  /** A document has no one value for a field of an array's items. */
  get read(): Column['read'] {
    if (this.path !== this.name) return undefined;
    const step = (held: unknown, field: string): unknown => (isObject(held) ? fieldOf(held, field, 'compare') : held);
    return (record) => this.name.split('.').reduce(step, record);
  }

  /** Whether a document that lacks the field passes this test of it. `undefined` if only loading the document can tell. */
  passesByDefault(node: ExtendedFilterNode & { field: string }): boolean | undefined {
    const given = this.name === '_id' ? undefined : this.loadedDefault(inFamily('relation', node));
    if (given === 'generated') return undefined;
    try {
      return matcher(node, this.label)({ [node.field]: given ? given.value : null });
    } catch {
      return undefined;
    }
  }

  /** What a document that lacks the field is loaded with. With `onlyEmpty`, any other than `{}` or `[]` is unknown. */
  private loadedDefault(onlyEmpty = false): Column['default'] {
    const { schemaType } = this;
    const given = defaultOf(schemaType, this.at.model);
    if (given === null) return undefined;
    // Setters run on a default too.
    if (isEmpty(given) && (schemaType.schema || schemaType.setters.length === 0)) return { value: given };
    if (typeof given === 'function' || onlyEmpty) return 'generated';
    try {
      const value = schemaType.getDefault();
      return { value: isList(value) ? Array.from(value) : value };
    } catch {
      return 'generated';
    }
  }

  private isStamp(stamp: 'createdAt' | 'updatedAt'): boolean {
    return this.at.schema.$timestamps?.[stamp] === this.at.inSchema + this.field;
  }
}
