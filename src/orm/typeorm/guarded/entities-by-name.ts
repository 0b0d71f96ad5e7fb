// Which entity a name in SQL stands for.
import type { DataSource, EntityMetadata } from 'typeorm';
import { AuthzError } from '../../../core/errors.js';
import { entryOf, memoize } from '../../../core/memoize.js';
import { dialectOfSource } from '../data-source.js';
import { refuse, USE_PLAIN } from './refuse.js';
import type { Token } from './sql-tokens.js';

const byName = memoize((entities: readonly EntityMetadata[]) => {
  const found = new Map<string, EntityMetadata[]>();
  for (const entity of entities) entryOf(found, entity.tableName.toLowerCase(), () => []).push(entity);
  return found;
});

export function isTableName({ entityMetadatas }: DataSource, name: string): boolean {
  return byName(entityMetadatas).has(name.toLowerCase());
}

/** The name is replaced by the entity's own, so a wrong match can't reach any other table. */
export function entityNamed(source: DataSource, path: readonly Pick<Token, 'kind' | 'text'>[]): EntityMetadata {
  const name = path.map(({ text }) => text).join('.');
  const alike = byName(source.entityMetadatas).get(path.at(-1)!.text.toLowerCase()) ?? [];
  const isExact = dialectOfSource(source).name === 'postgres' || path.every(({ kind }) => kind === 'quoted');
  const is = (other: string): boolean => (isExact ? other === name : other.toLowerCase() === name.toLowerCase());
  const [entity, other] = alike.filter((each) => {
    const { schema, database, tableName } = source.driver.parseTableName(each);
    return is(each.tablePath) || is(`${schema ?? database}.${tableName}`);
  });
  if (!entity) {
    throw new AuthzError(
      'NOT_REGISTERED',
      `A guarded client can't use the table ${name}, which is no entity's and so has no resource. ${USE_PLAIN}`,
    );
  }
  if (other)
    refuse(
      `the table ${name}, which ${entity.name} and ${other.name} share`,
      'Use authz.on(), or applyFilter() on the plain client.',
    );
  return entity;
}

/** For a write, which may name no table in SQL of its own. */
export function assertOwnTable(source: DataSource, { tablePath }: EntityMetadata): void {
  entityNamed(
    source,
    tablePath.split('.').map((text) => ({ kind: 'quoted', text })),
  );
}
