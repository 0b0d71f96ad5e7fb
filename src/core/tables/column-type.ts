/** What a column holds, as the ORM hands it to `check`. */
export type ColumnType =
  | StringType
  | { readonly kind: 'enum'; readonly values: readonly (string | number)[] }
  | IntegerType
  /** `single` is PostgreSQL's `real`, which drivers read from its printed form. */
  | { readonly kind: 'float'; readonly single?: boolean }
  /** An exact number that is read as the ORM's own `Decimal`. */
  | { readonly kind: 'decimal' }
  | { readonly kind: 'boolean' }
  /** `step` is the number of milliseconds between two dates that the ORM can tell apart. */
  | { readonly kind: 'date'; readonly step: number }
  /** BSON's `ObjectId`. `of` makes the ORM's own, whose methods a rule may call. */
  | { readonly kind: 'objectId'; readonly of?: (hex: string) => object }
  /** JSON, which the ORM parses. The column may be of a text type. */
  | { readonly kind: 'json' }
  /** An array of PostgreSQL or, with `commas`, text that the ORM splits at each comma. */
  | { readonly kind: 'list'; readonly of: ColumnType; readonly commas?: boolean }
  /** The ORM does not say. */
  | { readonly kind: 'unknown' }
  /** No comparison with it can be made exact. */
  | { readonly kind: 'unsupported'; readonly name: string };

export interface StringType {
  readonly kind: 'string';
  /**
   * `text` is stored as it is read. A `canonical` column prints each of its values in one way, as a UUID does. A `loose`
   * one takes different strings as equal, as `citext`, `char(n)` and `numeric` do.
   */
  readonly form: 'text' | 'canonical' | 'loose';
  /** Whether the column could be read as this string. The database would reject or reinterpret any other. */
  readonly holds?: (value: string) => boolean;
  /** The column's own type, if it holds numbers. */
  readonly number?: ColumnType;
  /** What the column holds, if it holds times. */
  readonly time?: 'day' | 'timestamp' | 'timestamptz' | 'clock';
}

export interface IntegerType {
  readonly kind: 'integer';
  readonly min: bigint;
  readonly max: bigint;
}

/** Drivers cut a string at NUL and replace half a surrogate pair, after which it could equal another. */
export function isSendable(value: string): boolean {
  return !/[\0\p{Surrogate}]/u.test(value);
}
