// The type of a table's records, with their relations. It goes by shapes, since each version has types that the other lacks.

/** A row as Drizzle reads it, with any of its relations loaded. `O` is `{ schema }` or `{ relations }`. */
export type DrizzleRecord<T, O> = (T extends { $inferSelect: infer Columns } ? Columns : never) & {
  [K in keyof RelationsOf<T, O>]?: Loaded<RelationsOf<T, O>[K], O>;
};

type NameOf<T> = T extends { _: { name: infer Name } } ? Name : never;

/** The members of `{ schema }` or `{ relations }`. */
type Entries<O> = O extends { relations: infer All }
  ? All[keyof All]
  : O extends { schema: infer All }
    ? All[keyof All]
    : never;

type DeclaredFor<Name, Entry> = Entry extends { table: { _: { name: Name } } }
  ? Entry extends { relations: infer Declared } | { config: (helpers: never) => infer Declared }
    ? Declared
    : never
  : never;

type RelationsOf<T, O> = [DeclaredFor<NameOf<T>, Entries<O>>] extends [never]
  ? object
  : DeclaredFor<NameOf<T>, Entries<O>>;

type TargetOf<Relation, O> = O extends { relations: infer All }
  ? Relation extends { targetTableName: infer Key extends keyof All }
    ? All[Key] extends { table: infer Target }
      ? Target
      : never
    : never
  : Relation extends { referencedTableName: infer Name }
    ? Extract<Entries<O>, { _: { name: Name }; $inferSelect: unknown }>
    : never;

type Loaded<Relation, O> = Relation extends { isNullable: boolean } | { relationType: 'one' }
  ? | DrizzleRecord<TargetOf<Relation, O>, O>
    | (Relation extends { isNullable: true } | { optional: false } ? never : null)
  : DrizzleRecord<TargetOf<Relation, O>, O>[];
