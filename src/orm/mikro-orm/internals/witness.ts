// When MikroORM moves a `populateWhere` or a filter into a join, it keeps the keys that name a column and drops raw SQL.
// So each condition has a witness: a key that is always true, and that MikroORM does keep. A query that has the witness
// without its condition is refused.
import { ALIAS_REPLACEMENT, raw } from '@mikro-orm/core';
import { AuthzError } from '../../../core/errors.js';
import { IS_VERSION_6 } from './version.js';

const NAME = 'authz_witness_';
const QUOTED = '["`][^"`]+["`]';

/** MikroORM 6 writes `$nin: []` so in a join, and as `1 = 1` anywhere else. */
const IN_VERSION_6 = new RegExp(`${QUOTED}\\.["\`]${NAME}(\\w+)["\`] not in \\(\\)( and /\\*${NAME}\\1\\*/)?`, 'g');
const IN_VERSION_7 = new RegExp(`(?:${QUOTED}\\.)?${QUOTED} = null is null /\\*of ${NAME}(\\w+)\\*/`, 'g');

const TABLE = `(?:${QUOTED}\\.)?${QUOTED} as (${QUOTED})`;

/** A join of one table or of a bracketed pair, up to the next clause. */
const JOIN = new RegExp(
  `(left|inner) join (?:\\(${TABLE} inner join )?${TABLE} on .*?(?= (?:(?:left|inner) join|where|group by|order by) |$)`,
  'g',
);

/**
 * The SQL of a condition, marked with the id of its witness and with the alias that MikroORM gives it. Without a word and a
 * dot, MikroORM 6 would take it for a column's name in a relation's `$and` or `$or`.
 */
export function witnessed(id: string, text: string): string {
  return `/*${NAME}${id}*//*on.${ALIAS_REPLACEMENT}*/${text}`;
}

/** For MikroORM 6. `nothing` is an empty array. */
export function emptyWitness(id: string, nothing: unknown[]): object {
  return { [`${ALIAS_REPLACEMENT}.${NAME}${id}`]: { $nin: nothing } };
}

/** For MikroORM 7, which leaves no trace of an empty list. No real column would do, since a key beside it could overwrite it. */
export function columnWitness(id: string): object {
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- raw()'s type differs by version
  return { [`${ALIAS_REPLACEMENT}.${NAME}${id}`]: { $eq: raw(`null is null /*of ${NAME}${id}*/`) as unknown } };
}

/** Takes the witnesses out of a statement, or throws if one has lost its condition. */
export function withoutWitnesses(statement: string): string {
  if (!statement.includes(NAME)) return statement;
  const sql = withoutNeedless(statement);
  if (IS_VERSION_6) {
    return sql.replace(IN_VERSION_6, (_, _id, condition?: string) => (condition ? `1 = 1${condition}` : dropped()));
  }
  const count = (text: string): number => sql.split(text).length;
  return sql.replace(IN_VERSION_7, (_, id: string) =>
    count(`/*of ${NAME}${id}*/`) > count(`/*${NAME}${id}*/`) ? dropped() : '1 = 1',
  );
}

/**
 * Takes the witnesses out of the joins that lose nothing with their condition. With `select-in`, MikroORM adds a left join
 * that nothing reads, and loads a many-to-many relation by an inner join whose condition it repeats in the `where`.
 */
function withoutNeedless(sql: string): string {
  return sql.replace(JOIN, (join, kind: string, first: string | undefined, last: string, at: number) => {
    if (join.includes(`/*${NAME}`)) return join;
    const [aliases, rest] = [[first ?? last, last], sql.slice(0, at) + sql.slice(at + join.length)];
    return join.replace(IS_VERSION_6 ? IN_VERSION_6 : IN_VERSION_7, (witness, id: string) => {
      const own = aliases.find((alias) => witness.startsWith(`${alias}.`));
      if (!own) return witness;
      const isNeedless =
        kind === 'left'
          ? aliases.every((alias) => !rest.includes(`${alias}.`))
          : rest.includes(`/*${NAME}${id}*//*on.${own.slice(1, -1)}*/`);
      return isNeedless ? '1 = 1' : witness;
    });
  });
}

function dropped(): never {
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    'MikroORM dropped the result of toMikroOrmWhere() when it moved a populateWhere or a filter into a join. Populate ' +
      "with strategy: 'select-in', give it to the query builder's leftJoinAndSelect(), or query the related entity itself.",
  );
}
