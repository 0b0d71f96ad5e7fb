// Reads a schema: what each name in a condition stands for.
import { AuthzError } from '../../core/errors.js';
import { inexact } from '../comparison.js';
import type { Model as KnownFields } from '../model.js';
import { hasGetter, isArray, itemOf, type Model, type Schema, type SchemaType } from './model.js';
import { declareAlike, discriminatorsOf, type Variant, variantsBelow } from './variants.js';

/** A stored field. */
export interface Path {
  /** As a query names it, which inside `$elemMatch` is from the array's item. */
  readonly path: string;
  /** From the document, whatever arrays lie between. */
  readonly fullPath: string;
  readonly type: SchemaType;
  /** As in `Topic.title`. */
  readonly label: string;
}

/** A subdocument or an array of them, or a nested path, which has no `stored` of its own. */
export interface Embedded {
  readonly many: boolean;
  readonly inside: Fields;
  readonly stored: Path | undefined;
}

/** A path with a `ref`, or a virtual that populates. */
export interface Reference {
  readonly many: boolean;
  readonly label: string;
  readonly isVirtual: boolean;
  readonly hasGetter: boolean;
  /** The path of the key, from the object that has the reference. */
  readonly localField: string;
  /** `undefined` if the schema does not have `localField`. */
  readonly key: Path | undefined;
  readonly options: Record<string, unknown>;
}

interface Place {
  readonly name: string;
  readonly schema: Schema;
  /** What stands before a field's name in `schema`, in a query, and in its path from the document. */
  readonly inSchema: string;
  readonly inQuery: string;
  readonly inDocument: string;
  readonly variants: readonly Variant[];
}

function topOf({ modelName: name, schema }: Model, variants: readonly Variant[] = discriminatorsOf(schema)): Place {
  return { name, schema, inSchema: '', inQuery: '', inDocument: '', variants };
}

/** The fields of a document, or of an object inside one. */
export class Fields implements KnownFields<Path, Embedded | Reference> {
  readonly name: string;

  constructor(
    readonly model: Model,
    readonly place: Place = topOf(model),
  ) {
    this.name = place.name;
  }

  /** The fields of documents that are known to be of these models. */
  static of(model: Model, loadedBy: readonly Model[]): Fields {
    const others = loadedBy.filter((each) => each.schema !== model.schema);
    return new Fields(
      model,
      topOf(
        model,
        others.map(({ modelName, schema }) => ({ name: `model ${modelName}`, schema })),
      ),
    );
  }

  get isInArray(): boolean {
    return this.place.inQuery !== this.place.inDocument;
  }

  fields(): string[] {
    const { schema, inSchema } = this.place;
    const below = Object.keys(schema.paths).filter((path) => path.startsWith(inSchema));
    return [...new Set(below.map((path) => path.slice(inSchema.length).split('.')[0]!))];
  }

  column(field: string): Path | undefined {
    const stored = field.includes('.') ? undefined : this.stored(field);
    return stored?.type.schema ? undefined : stored;
  }

  relation(field: string): Embedded | Reference | undefined {
    if (field.includes('.')) return undefined;
    const { schema, inSchema, inQuery, inDocument, variants } = this.place;
    const label = `${this.name}.${field}`;
    const below = { name: label, inQuery: `${inQuery}${field}.`, inDocument: `${inDocument}${field}.` };
    if (schema.nested[inSchema + field] === true) {
      const inside = new Fields(this.model, { ...below, schema, variants, inSchema: `${inSchema}${field}.` });
      return { many: false, inside, stored: undefined };
    }
    const stored = this.stored(field);
    if (stored) {
      const { type } = stored;
      const many = isArray(type);
      if (type.schema) {
        const place = {
          ...below,
          schema: type.schema,
          variants: variantsBelow(type.schema, inSchema + field, variants),
          inSchema: '',
          inQuery: many ? '' : below.inQuery,
        };
        return { many, inside: new Fields(this.model, place), stored };
      }
      const options = { ...itemOf(type).options, ...type.options };
      if (!options.ref && !options.refPath) return undefined;
      return { many, label, isVirtual: false, hasGetter: hasGetter(type), localField: field, key: stored, options };
    }
    const { options, getters = [] } = own(schema.virtuals, inSchema + field) ?? {};
    if (!options?.localField || options.count) return undefined;
    const { localField } = options;
    const local = typeof localField === 'string' && localField.startsWith(inSchema) ? localField : inSchema;
    const key = this.stored(local.slice(inSchema.length));
    return {
      many: !options.justOne,
      label,
      isVirtual: true,
      hasGetter: getters.length > 0,
      localField: local.slice(inSchema.length),
      key,
      options,
    };
  }

  explain(field: string): string | undefined {
    const { schema, inSchema } = this.place;
    const path = inSchema + field;
    const storedAs = path === 'id' ? '_id' : own(schema.aliases, path);
    if (own(schema.virtuals, path)) {
      return `is a virtual, and is not stored. Base the rule on ${typeof storedAs === 'string' ? `'${storedAs}'` : 'a stored field'}.`;
    }
    const [kind] = Object.entries(schema.discriminators ?? {}).find(([, each]) => own(each.paths, path)) ?? [];
    return kind && `only its discriminator ${kind} has. List with that model, or move the field to the base schema.`;
  }

  /** Refuses a field that a check reads otherwise than the database holds it. */
  assertReadAsStored({ type, label }: Path, field: string): void {
    if (hasGetter(type))
      throw inexact(label, 'it has a getter. Base the rule on a field that is read as it is stored.');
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
    const { schema, inSchema, variants } = this.place;
    const path = inSchema + field;
    if (path === schema.options.discriminatorKey) return undefined;
    return variants.find((each) => !declareAlike(schema, each.schema, path, this.model, isFollowed));
  }

  private stored(field: string): Path | undefined {
    const { schema, inSchema, inQuery, inDocument } = this.place;
    const type = own(schema.paths, inSchema + field);
    return type && { path: inQuery + field, fullPath: inDocument + field, type, label: `${this.name}.${field}` };
  }
}

function own<T>(object: Record<string, T>, key: string): T | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}
