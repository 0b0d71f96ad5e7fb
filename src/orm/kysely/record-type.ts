// The type of a table's records, from its `types` and `relations`.

interface ValueOfWord {
  text: string;
  uuid: string;
  smallint: number;
  integer: number;
  bigint: string;
  double: number;
  decimal: string;
  boolean: boolean;
  timestamp: Date;
  date: string;
  json: unknown;
}

type ValueOf<Type> = Type extends { type: infer Kind }
  ? ValueOf<Kind> | (Type extends { nullable: true } ? null : never)
  : Type extends readonly (infer Member)[]
    ? Member
    : ValueOfWord[Type & keyof ValueOfWord];

type RelatedRecord<Relation> = Relation extends { types: infer Types }
  ? KyselyRecord<Types, Relation extends { relations: infer Relations } ? Relations : unknown>
  : object;

/** A row as a resource reads it, with any of its relations loaded. */
export type KyselyRecord<Types, Relations> = { -readonly [K in keyof Types]: ValueOf<Types[K]> } & {
  -readonly [K in keyof Relations]?: Relations[K] extends { kind: 'many' }
    ? RelatedRecord<Relations[K]>[]
    : RelatedRecord<Relations[K]> | null;
};
