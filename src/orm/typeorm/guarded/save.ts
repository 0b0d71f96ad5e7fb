// A save() as the creates, updates and deletes that it stands for. It compares entities with what the caller is shown, so
// that nothing hidden counts as removed, and a related row that has not changed needs no right.
import type { EntityMetadata, ObjectLiteral } from 'typeorm';
import { isSame } from '../../../core/fields/field-values.js';
import { MAX_BODY_DEPTH, MAX_ROWS } from '../../../core/limits.js';
import { entryOf } from '../../../core/memoize.js';
import { keyIn, readKey, shownKey } from '../../../core/resources/find-rows.js';
import { badInput } from '../../../core/resources/refused.js';
import type { Key, StoredRow } from '../../../core/tables/connection.js';
import { isObject, type Row } from '../../../core/values.js';
import type { ColumnMetadata } from '../column-types.js';
import { describeTable } from '../entity-table.js';
import type { RelationMetadata } from './find-options.js';
import { assertRecord, columnsIn, keyOf, pointing, referencedBy } from './input.js';
import { ownJoins } from './joins.js';
import { refuse } from './refuse.js';
import { heldBy } from './relations.js';
import { fieldOf } from './views.js';
import { ALIAS, identityOf, type Writing } from './writing.js';

export interface Saved {
  readonly entity: EntityMetadata;
  readonly record: ObjectLiteral;
  readonly key: Key;
  /** Set if it was written. */
  readonly stored: StoredRow | undefined;
  readonly isNew: boolean;
}

/** How a row is reached. */
interface Route {
  readonly depth: number;
  readonly cascade?: RelationMetadata;
  /** The relation by which it points at the row that holds it, and that row's key. */
  readonly parent?: readonly [RelationMetadata, Key];
}

export class Save {
  /** `undefined` while its parents are being saved. */
  readonly saved = new Map<ObjectLiteral, Saved | undefined>();
  private readonly waiting: [Saved, number][] = [];
  private readonly orphans: (() => Promise<void>)[] = [];
  private readonly firstReads = new Map<object, Map<string, Promise<unknown>>>();

  constructor(private readonly writing: Writing) {}

  async run(roots: readonly (readonly [EntityMetadata, unknown])[]): Promise<Saved[]> {
    for (const [entity, record] of roots) await this.row(entity, record, { depth: 0 });
    for (const [saved, depth] of this.waiting) await this.children(saved, depth);
    // A child that has moved to another parent of the same save is no orphan.
    for (const release of this.orphans) await release();
    return [...this.saved.values()].filter((saved) => saved !== undefined);
  }

  /** `undefined` if the cascade does not reach it. */
  private async row(
    entity: EntityMetadata,
    record: unknown,
    { depth, cascade, parent }: Route,
  ): Promise<Saved | undefined> {
    assertRecord(record);
    if (this.saved.has(record)) return this.saved.get(record);
    if (depth > MAX_BODY_DEPTH) throw badInput(`The entities nest more than ${MAX_BODY_DEPTH} levels deep.`);
    if (this.saved.size >= MAX_ROWS) throw badInput(`There are over ${MAX_ROWS} entities to save.`);
    const { writing } = this;
    const table = describeTable(entity);
    const fromParent = parent ? pointing(...parent) : {};
    const sent = this.sentKey(entity, record, fromParent);
    const found = sent.some((part) => part === undefined || part === null) ? null : await writing.shown(entity, sent);
    const key = found ? keyOf(entity.primaryColumns, found) : sent;
    const shown = found && (await this.atFirst(entity, entity, key, () => Promise.resolve(found)));
    if (cascade && !(shown ? cascade.isCascadeUpdate : cascade.isCascadeInsert)) return undefined;
    this.saved.set(record, undefined);

    const input = columnsIn(entity, record);
    for (const relation of entity.relations) {
      const held: unknown = await heldBy(record, relation);
      if (held === undefined || relation === parent?.[0]) continue;
      if (relation.embeddedMetadata)
        refuse(`to save ${entity.name}.${relation.propertyPath}, a relation in an embedded object`);
      const route = { depth: depth + 1, cascade: relation };
      if (relation.isWithJoinColumn)
        Object.assign(input, await this.parent(relation, held, shown ? key : undefined, route));
      else if (relation.isManyToMany)
        Object.assign(input, await this.links(relation, held, shown ? key : undefined, route));
    }

    let stored: StoredRow | undefined;
    if (shown) {
      if (parent && !(await this.pointsAt(parent[0], key, parent[1]))) Object.assign(input, fromParent);
      else for (const field of Object.keys(fromParent)) delete input[field];
      const isChange = ([field, value]: [string, unknown]): boolean => {
        const column = entity.findColumnWithPropertyPathStrict(field);
        if (column && (column.isPrimary || column.isUpdateDate || column.isVersion)) return false;
        return shown[field] === undefined || !isSame(shown[field], value);
      };
      const changes = Object.entries(input).filter((entry) => table.relation(entry[0]) ?? isChange(entry));
      if (changes.length > 0) [stored] = await writing.writes.update(table, [[key, Object.fromEntries(changes)]]);
    } else {
      [stored] = await writing.writes.create(table, [{ ...input, ...fromParent }]);
    }
    const saved = { entity, record, key: stored ? keyIn(stored.values, table.key) : key, stored, isNew: !shown };
    this.saved.set(record, saved);
    this.waiting.push([saved, depth]);
    return saved;
  }

  /** A child may take a part of its key from its parent. */
  private sentKey({ primaryColumns }: EntityMetadata, record: unknown, fromParent: Row): Key {
    if (!isObject(record)) return keyOf(primaryColumns, record);
    // A spread misses a key that the class keeps behind a getter.
    const own = primaryColumns.map(fieldOf).map((field): [string, unknown] => [field, record[field]]);
    return keyOf(primaryColumns, { ...record, ...Object.fromEntries(own), ...fromParent });
  }

  /**
   * A find gives a row once for each place where it is related. Each copy is compared with what this save first read of
   * the row, or one that was left alone would undo the change of another.
   */
  private atFirst<T>(what: object, entity: EntityMetadata, key: Key, read: () => Promise<T>): Promise<T> {
    const reads = entryOf(this.firstReads, what, () => new Map<string, Promise<unknown>>());
    return entryOf(reads, identityOf(entity, key), read) as Promise<T>;
  }

  private relatedAtFirst(relation: RelationMetadata, key: Key): Promise<Key[]> {
    return this.atFirst(relation, relation.entityMetadata, key, () => this.related(relation, key));
  }

  /** Saves a related entity if the relation cascades, and gives some of its columns. */
  private async reach(held: unknown, columns: readonly ColumnMetadata[], route: Route): Promise<Key> {
    const { isCascadeInsert, isCascadeUpdate, inverseEntityMetadata } = route.cascade!;
    const cascades = isObject(held) && (isCascadeInsert || isCascadeUpdate);
    const saved = cascades ? await this.row(inverseEntityMetadata, held, route) : this.saved.get(held as ObjectLiteral);
    return saved ? columnsOf(saved, columns) : keyOf(columns, held);
  }

  private async parent(relation: RelationMetadata, held: unknown, key: Key | undefined, route: Route): Promise<Row> {
    const { entityMetadata: entity, joinColumns, propertyPath } = relation;
    // A key that has a field is compared with the other columns.
    const before =
      key && joinColumns.every(({ isVirtual }) => isVirtual)
        ? await this.atFirst(joinColumns, entity, key, () => this.foreignKey(relation, key))
        : undefined;
    if (held === null) {
      if (!key) return {};
      if (!this.writing.reading.views.lists(entity, propertyPath)) return pointing(relation, null);
      const wasNull = before?.every((part) => part === null);
      return !wasNull && (await this.related(relation, key)).length > 0 ? pointing(relation, null) : {};
    }
    const target = await this.reach(held, referencedBy(relation), route);
    const fields = pointing(relation, target);
    return before && isSame(before, target) ? {} : fields;
  }

  private async links(relation: RelationMetadata, held: unknown, key: Key | undefined, route: Route): Promise<Row> {
    const target = relation.inverseEntityMetadata;
    const keys: Key[] = [];
    for (const each of listIn(relation, held)) keys.push(await this.reach(each, target.primaryColumns, route));
    const identities = (some: readonly Key[]): string =>
      [...new Set(some.map((each) => identityOf(target, each)))].sort().join();
    if (identities(keys) === identities(key ? await this.relatedAtFirst(relation, key) : [])) return {};
    return { [relation.propertyPath]: keys.map((each) => shownKey(describeTable(target).key, each)) };
  }

  private async children(saved: Saved, depth: number): Promise<void> {
    for (const relation of saved.entity.relations.filter(
      ({ isOneToMany, isOneToOneNotOwner }) => isOneToMany || isOneToOneNotOwner,
    )) {
      const held: unknown = await heldBy(saved.record, relation);
      if (held === undefined) continue;
      const [back, target] = [relation.inverseRelation!, relation.inverseEntityMetadata];
      const parent = [back, columnsOf(saved, referencedBy(back))] as const;
      const given = relation.isOneToMany ? listIn(relation, held) : held === null ? [] : [held];
      const before = saved.isNew ? [] : await this.relatedAtFirst(relation, saved.key);
      const kept = new Set(given.map((child) => identityOf(target, this.sentKey(target, child, pointing(...parent)))));
      const had = new Set(before.map((key) => identityOf(target, key)));
      const release = async (): Promise<void> => {
        const gone = (await this.related(relation, saved.key)).filter(
          (key) => had.has(identityOf(target, key)) && !kept.has(identityOf(target, key)),
        );
        const action = relation.isOneToMany ? (back.orphanedRowAction ?? 'nullify') : 'nullify';
        if (action === 'nullify' && gone.length > 0 && back.joinColumns.some(({ isNullable }) => !isNullable))
          refuse(
            `to take a row out of ${saved.entity.name}.${relation.propertyPath}, since its key can't be null`,
            `Remove the row${relation.isOneToMany ? `, or give ${target.name}.${back.propertyPath} the orphanedRowAction 'delete'` : ''}.`,
          );
        if (action === 'nullify')
          await this.writing.writes.update(
            describeTable(target),
            gone.map((key) => [key, pointing(back, null)]),
          );
        else if (action !== 'disable' && gone.length > 0)
          await this.writing.delete(target, gone, action === 'soft-delete');
      };
      // The key of a one-to-one relation is unique, so the old child must let go first.
      if (had.size > 0 && !relation.isOneToMany) await release();
      for (const child of given) {
        const isKnown = this.saved.has(child as ObjectLiteral);
        const cascades = isObject(child) && (relation.isCascadeInsert || relation.isCascadeUpdate);
        const own =
          isKnown || cascades
            ? await this.row(target, child, { depth: depth + 1, cascade: relation, parent })
            : undefined;
        const key = own?.key ?? keyOf(target.primaryColumns, child);
        kept.add(identityOf(target, key));
        if ((own && !isKnown) || had.has(identityOf(target, key))) continue;
        if (key.includes(undefined))
          refuse(
            `a new ${target.name} in ${saved.entity.name}.${relation.propertyPath}, which does not cascade`,
            'Save it first.',
          );
        if (await this.pointsAt(back, key, parent[1])) continue;
        await this.writing.writes.update(describeTable(target), [[storedKey(target, key), pointing(...parent)]]);
      }
      if (had.size > 0 && relation.isOneToMany) this.orphans.push(release);
    }
  }

  /** The keys of the rows that the caller is shown in a relation. */
  private async related(relation: RelationMetadata, key: Key): Promise<Key[]> {
    const { writing } = this;
    const { entityMetadata: entity, inverseEntityMetadata: target, propertyPath } = relation;
    if (!writing.reading.views.lists(entity, propertyPath)) return [];
    const builder = writing.having(entity, entity.primaryColumns, key).innerJoin(`${ALIAS}.${propertyPath}`, 'related');
    ownJoins.add(builder.expressionMap.joinAttributes[0]!.alias);
    return writing.valuesOf(builder, 'related', target.primaryColumns);
  }

  private async pointsAt(relation: RelationMetadata, key: Key, target: Key): Promise<boolean> {
    const own = await this.foreignKey(relation, key);
    return own !== undefined && isSame(own, target);
  }

  private async foreignKey(
    { entityMetadata: entity, joinColumns }: RelationMetadata,
    key: Key,
  ): Promise<Key | undefined> {
    const [own] = await this.writing.valuesOf(
      this.writing.having(entity, entity.primaryColumns, key),
      ALIAS,
      joinColumns,
    );
    return own;
  }
}

function columnsOf({ entity, record, stored, key }: Saved, columns: readonly ColumnMetadata[]): Key {
  return columns.map((column) =>
    column.isPrimary ? key[entity.primaryColumns.indexOf(column)] : keyOf([column], stored?.record ?? record)[0],
  );
}

function listIn({ propertyPath }: RelationMetadata, held: unknown): unknown[] {
  if (held !== null && !Array.isArray(held)) throw badInput(`${propertyPath} must be a list.`, [propertyPath]);
  return held ?? [];
}

function storedKey(entity: EntityMetadata, sent: Key): Key {
  const { key: columns } = describeTable(entity);
  const key = readKey(columns, shownKey(columns, sent));
  if (!key) throw badInput(`A key of ${entity.name} has the wrong type.`);
  return key;
}
