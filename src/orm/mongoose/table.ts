// Describes a schema: what each name in a condition stands for.
import { AuthzError } from '../../core/errors.js';
import { entryOf, memoize } from '../../core/memoize.js';
import type { Computed, Relation, Table } from '../../core/tables/table.js';
import { inexact } from '../comparison.js';
import { type Location, MongooseColumn } from './column.js';
import { Join, type Populating } from './join.js';
import { areOtherKinds, isArray, itemOf, type Model, shareCollection, type Virtual } from './model.js';
import { whyUnwritable } from './unwritable.js';
import { declareAlike, discriminatorsOf, type Variant, variantsBelow } from './variants.js';

/** A path with a `ref`, or a virtual that populates. Its `target` and `links` throw if no query can follow it. */
export type Reference = Relation & Populating;

export const tableOfModel = memoize((model: Model) => MongooseTable.of(model, () => discriminatorsOf(model.schema)));

/** The fields of a document, or of an object inside one. */
export class MongooseTable implements Table {
  readonly name: string;
  readonly id: string;
  readonly model: Model;
  private readonly columns = new WeakMap<object, MongooseColumn>();
  private readonly references = new WeakMap<object, Reference>();
  private readonly objects = new Map<unknown, MongooseTable>();

  private constructor(
    readonly at: Location,
    /** The other schemas that its documents may have. A discriminator can be added at any time. */
    readonly variants: () => readonly Variant[],
    /** For a subdocument or an array of them, the path that stores it. A nested path has none. */
    readonly holder?: MongooseColumn,
  ) {
    [this.name, this.id, this.model] = [at.name, at.name, at.model];
  }

  static of(model: Model, variants: () => readonly Variant[]): MongooseTable {
    const { modelName: name, schema } = model;
    return new MongooseTable({ name, model, schema, inSchema: '', inQuery: '', inDocument: '' }, variants);
  }

  get key(): MongooseColumn[] {
    const id = this.at.inDocument === '' && this.column('_id');
    return id ? [id] : [];
  }

  /** Whether it is embedded as an array of subdocuments. */
  get many(): boolean {
    return this.holder?.type.kind === 'list';
  }

  get isInArray(): boolean {
    return this.at.inQuery !== this.at.inDocument;
  }

  sharesRowsWith(other: MongooseTable): boolean {
    return shareCollection(this.model, other.model);
  }

  overlapping(): string[] {
    const { model } = this;
    const beside = Object.values(model.db.models).filter(
      (other) => shareCollection(model, other) && !areOtherKinds(model, other),
    );
    // A connection need not list every model.
    return [
      ...beside.map(({ modelName }) => modelName),
      ...Object.keys(model.schema.discriminators ?? {}),
      model.baseModelName ?? [],
    ].flat();
  }

  fields(): string[] {
    const { schema, inSchema } = this.at;
    const below = Object.keys({ ...schema.paths, ...schema.virtuals }).filter((path) => path.startsWith(inSchema));
    const names = new Set(below.map((path) => path.slice(inSchema.length).split('.')[0]!));
    return [...names].filter((name) => this.column(name) ?? this.related(name));
  }

  column(field: string): MongooseColumn | undefined {
    const stored = field.includes('.') ? undefined : this.stored(field);
    return stored?.schemaType.schema ? undefined : stored;
  }

  relation(field: string): Reference | undefined {
    const column = this.column(field);
    if (column) {
      const { schemaType } = column;
      const options = { ...itemOf(schemaType).options, ...schemaType.options };
      if (!options.ref && !options.refPath) return undefined;
      const { label } = column;
      const populating = { label, options, isVirtual: false, localField: field, hasGetter: () => column.hasGetter };
      return entryOf(this.references, column, () => this.reference(populating, isArray(schemaType)));
    }
    const virtual = field.includes('.') ? undefined : this.virtual(field);
    // A virtual with `count` is filled with a number, not with documents.
    if (!virtual?.options?.localField || virtual.options.count) return undefined;
    return entryOf(this.references, virtual, () => {
      const [{ options, getters }, { inSchema }] = [virtual, this.at];
      const local = options.localField;
      const localField = typeof local === 'string' && local.startsWith(inSchema) ? local.slice(inSchema.length) : '';
      const hasGetter = (): boolean => getters.length > 0;
      return this.reference(
        { label: `${this.name}.${field}`, options, isVirtual: true, localField, hasGetter },
        !options.justOne,
      );
    });
  }

  embedded(field: string): MongooseTable | undefined {
    if (field.includes('.')) return undefined;
    const { at, variants } = this;
    const [path, holder] = [at.inSchema + field, this.stored(field)];
    const schema = holder?.schemaType.schema;
    if (!schema && at.schema.nested[path] !== true) return undefined;
    return entryOf(this.objects, holder ?? field, () => {
      const [inQuery, inDocument] = [`${at.inQuery}${field}.`, `${at.inDocument}${field}.`];
      const below = { ...at, name: `${at.name}.${field}`, inSchema: `${path}.`, inQuery, inDocument };
      if (!schema) return new MongooseTable(below, variants);
      const inside = { ...below, schema, inSchema: '', inQuery: holder.type.kind === 'list' ? '' : inQuery };
      return new MongooseTable(inside, () => variantsBelow(schema, path, variants()), holder);
    });
  }

  /** What `is.related()` and `is.some()` can read. */
  related(field: string): MongooseTable | Reference | undefined {
    return this.embedded(field) ?? this.relation(field);
  }

  computed(field: string): Computed | undefined {
    if (this.related(field) ?? this.column(field)) return undefined;
    if (!this.virtual(field)) {
      const isPublic = !field.startsWith('$') && !(field in Object.prototype);
      const isMember = isPublic && this.at.inDocument === '' && field in this.model.prototype;
      return isMember
        ? { explanation: 'is a member of its documents, and is not stored. Base the rule on a stored field.' }
        : undefined;
    }
    const path = this.at.inSchema + field;
    const storedAs = path === 'id' ? '_id' : own(this.at.schema.aliases, path);
    const instead = typeof storedAs === 'string' ? `'${storedAs}'` : 'a stored field';
    return { explanation: `is a virtual, and is not stored. Base the rule on ${instead}.` };
  }

  explain(name: string): string | undefined {
    const { schema, inSchema } = this.at;
    const [kind] =
      Object.entries(schema.discriminators ?? {}).find(([, each]) => own(each.paths, inSchema + name)) ?? [];
    return kind && `only its discriminator ${kind} has. List with that model, or move the field to the base schema.`;
  }

  whyUnwritable(field: string): string | undefined {
    return whyUnwritable(this, field);
  }

  /** A column, or the path that holds a subdocument. The name may have dots. */
  stored(name: string): MongooseColumn | undefined {
    const type = own(this.at.schema.paths, this.at.inSchema + name);
    return type && entryOf(this.columns, type, () => new MongooseColumn(name, type, this.at));
  }

  /** Refuses a field that a check reads otherwise than the database holds it. */
  assertReadAsStored({ hasGetter, label, field }: MongooseColumn): void {
    if (hasGetter) throw inexact(label, 'it has a getter. Base the rule on a field that is read as it is stored.');
    this.assertDeclaredOnce(field);
  }

  /** Refuses a field that some of the documents have another schema for. */
  assertDeclaredOnce(field: string, isFollowed = false): void {
    const variant = this.redeclaring(field, isFollowed);
    if (!variant) return;
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      `The ${variant.name} gives ${this.name}.${field} another type, default, getter or ref. Use that model for its ` +
        'documents, or declare the field once.',
    );
  }

  redeclaring(field: string, isFollowed: boolean): Variant | undefined {
    const { schema, inSchema } = this.at;
    const path = inSchema + field;
    if (path === schema.options.discriminatorKey) return undefined;
    return this.variants().find((each) => !declareAlike(schema, each.schema, path, this.model, isFollowed));
  }

  private virtual(field: string): Virtual | undefined {
    return own(this.at.schema.virtuals, this.at.inSchema + field);
  }

  /** Its target is found at each use, since a `ref` function may give another model each time, such as a tenant's. */
  private reference(given: Omit<Populating, 'key'>, many: boolean): Reference {
    const populating = { ...given, key: this.stored(given.localField) };
    const join = (): Join => new Join(populating, this.model);
    return {
      ...populating,
      many,
      ownsKey: !given.isVirtual || populating.key?.name !== '_id',
      isPopulated(record) {
        if (given.isVirtual) return true;
        // A lean record does not say.
        return typeof record.populated === 'function'
          ? record.populated.call(record, given.localField) !== undefined
          : undefined;
      },
      get target() {
        return tableOfModel(join().target);
      },
      get links() {
        const { key, target, foreignField } = join();
        const table = tableOfModel(target);
        const far =
          table.stored(foreignField) ?? new MongooseColumn(foreignField, target.schema.path(foreignField)!, table.at);
        return [[key, far] as const];
      },
    };
  }
}

function own<T>(object: Record<string, T>, key: string): T | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}
