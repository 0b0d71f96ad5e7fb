// Each nested write is done as the operation that it is, on its own table.
import { identityOfKey, keyIn, readKey, shownKey } from '../../../core/resources/find-rows.js';
import { POINTS_AT_NO_ROW } from '../../../core/resources/references.js';
import { refuseFields } from '../../../core/resources/refused.js';
import type { Key, StoredRow } from '../../../core/tables/connection.js';
import { isPlainObject, type Row } from '../../../core/values.js';
import { among } from '../find-keys.js';
import type { PrismaColumn, PrismaRelation, PrismaTable } from '../table.js';
import { join, type Where } from '../where.js';
import { itemsOf, partsOf, unsupported } from './arguments.js';
import { conditionOf, isValue, through, withoutCompounds } from './conditions.js';
import type { Writer } from './writer.js';

const IN_CREATE = ['create', 'connect', 'connectOrCreate'];
const IN_UPDATE = ['disconnect', 'update', 'upsert', 'delete'];
const OF_LISTS = ['set', 'updateMany', 'deleteMany'];

/** The values of these columns, if a unique `where` has those and no more. */
export function valuesNamed(table: PrismaTable, where: unknown, columns: readonly PrismaColumn[]): Row | undefined {
  const parts = withoutCompounds(table, where);
  const [values = {}] = parts;
  const isExact = parts.length === 1 && Object.keys(values).length === columns.length;
  return isExact && columns.every(({ name }) => isValue(values[name])) ? values : undefined;
}

/** What the data of one row says of one of its relations. */
export class NestedWrite {
  private readonly relation: PrismaRelation;
  private readonly target: PrismaTable;
  private readonly operations: [string, unknown][];
  /** Whether the parent's own write makes the link: by its foreign key, or by the list of a many-to-many relation. */
  private readonly isLinkedByParent: boolean;
  /** The columns of the target by which it is linked. */
  private readonly far: readonly PrismaColumn[];

  constructor(
    private readonly writer: Writer,
    private readonly table: PrismaTable,
    private readonly field: string,
    given: unknown,
    /** The parent's, which a new one does not have until it is saved. */
    private key: Key | undefined,
  ) {
    const relation = (this.relation = table.relation(field)!);
    const { many, junction, ownsKey, target, links } = relation;
    const known = [
      ...IN_CREATE,
      ...(many && !junction ? ['createMany'] : []),
      ...(key ? IN_UPDATE : []),
      ...(key && many ? OF_LISTS : []),
    ];
    this.operations = Object.entries(partsOf(given, known, `the data of ${table.name}.${field}`));
    this.target = target;
    this.isLinkedByParent = ownsKey || junction !== undefined;
    this.far = junction ? target.key : links.map(([, far]) => far);
  }

  /** Does what the parent's own write needs, and gives its part of that write's input. */
  async before(): Promise<Row> {
    const { relation, field, key, operations } = this;
    const input: Row = {};
    if (relation.junction && !key) {
      const linked: Row[] = [];
      for (const [name, given] of operations.splice(0))
        for (const item of itemsOf(given)) linked.push(await this.toLink(name, item));
      return linked.length > 0 ? { [field]: linked.map((row) => shownKey(this.far, keyIn(row, this.far))) } : {};
    }
    for (const [name, given] of relation.ownsKey ? operations.splice(0) : []) {
      if (IN_CREATE.includes(name)) {
        const keys = this.pointingAt(await this.toLink(name, given));
        if (name !== 'create') await this.detachRival(keys);
        Object.assign(input, keys);
      } else if (name === 'disconnect') {
        if (given === true || (await this.lockOnly(given))) Object.assign(input, this.cleared(0));
      } else if (name === 'upsert' && !(await this.lockOnly(this.upsertOf(given).where)))
        Object.assign(input, this.pointingAt(await this.toLink('create', this.upsertOf(given).create)));
      else operations.push([name, given]);
    }
    return input;
  }

  /** Prisma takes the row of a one-to-one relation from the one that has it, which is that one's update. */
  private async detachRival(keys: Row): Promise<void> {
    const { writer, table, target, key } = this;
    const { opposite, links } = this.relation;
    if (!opposite || target.relation(opposite)!.many || !links.some(([own]) => own.nullable)) return;
    if (Object.values(keys).includes(null)) return;
    // A holder that the caller can't search for keeps it, and the write is a 409.
    for (const [{ name }] of links) if (!(await writer.query.access.field(table, name))) return;
    const isOther = (each: Key): boolean => !key || identityOfKey(table.key, each) !== identityOfKey(table.key, key);
    await writer.updateMany(table, (await writer.lockMany(table, keys)).filter(isOther), this.cleared(0));
  }

  /** Does the rest, in the order in which it was given. */
  async after(parent: StoredRow): Promise<void> {
    const { writer, target, relation } = this;
    this.key = keyIn(parent.values, this.table.key);
    for (const [name, given] of this.operations) {
      const items = relation.many ? itemsOf(given) : [given];
      writer.query.startWrite();
      if (name === 'createMany')
        await writer.createMany(target, partsOf(given, ['data', 'skipDuplicates'], name), await this.keysOf(parent));
      else if (name === 'set' || name === 'disconnect' || IN_CREATE.includes(name))
        await this.relink(name, items, parent);
      else for (const item of items) await this.change(name, item, parent);
    }
  }

  /** Updates or deletes related rows. */
  private async change(name: string, item: unknown, parent: StoredRow): Promise<void> {
    const { writer, target, relation } = this;
    writer.query.startWrite();
    const lock = (where: unknown): Promise<Key | undefined> =>
      relation.many ? this.scope().then((scope) => writer.lockUnique(target, where, scope)) : this.lockOnly(where);
    const found = async (where: unknown): Promise<Key> => (await lock(where)) ?? writer.query.missing(target);
    if (name === 'delete') return item === false ? undefined : writer.writes.delete(target, [await found(item)]);
    if (name === 'deleteMany')
      return writer.writes.delete(target, await writer.lockMany(target, item, await this.scope()));
    if (name === 'upsert') {
      const { where, create, update } = this.upsertOf(item);
      const key = await lock(where);
      if (key) await writer.update(target, key, update);
      else if (relation.ownsKey) await writer.query.missing(target);
      else await this.relink('create', [create], parent);
      return;
    }
    // The update of a to-one relation may be its data alone.
    const isWrapped =
      relation.many || (isPlainObject(item) && 'data' in item && ('where' in item || !target.column('data')));
    const { where, data } = isWrapped ? partsOf(item, ['where', 'data'], name) : { where: undefined, data: item };
    if (name === 'update') await writer.update(target, await found(where), data);
    else if (where === undefined) throw unsupported('a nested updateMany with no where', 'For all rows, give {}.');
    else await writer.updateMany(target, await writer.lockMany(target, where, await this.scope()), data);
  }

  private relink(name: string, items: readonly unknown[], parent: StoredRow): Promise<void> {
    return this.isLinkedByParent ? this.changeList(name, items) : this.moveChildren(name, items, parent);
  }

  /** A many-to-many relation is written as the list of the rows that the caller may read, so hidden links stay. */
  private async changeList(name: string, items: readonly unknown[]): Promise<void> {
    const { writer, table, target, field, far } = this;
    const { query } = writer;
    // A link can be added to a relation that `read` does not list. Removing one from it would silently do nothing.
    const shown = IN_CREATE.includes(name)
      ? join('AND', [
          this.ofParent(query.matching(table, await query.showing(table, field))),
          await query.readable(target),
        ])
      : await this.scope();
    const linked = name === 'set' ? [] : await writer.keysOf(target, shown);
    const keys = new Map(linked.map((key) => [identityOfKey(far, key), key]));
    for (const item of items) {
      const row = name === 'disconnect' ? await this.find(item) : await this.toLink(name, item);
      const key = row && keyIn(row, far);
      if (key && name === 'disconnect') keys.delete(identityOfKey(far, key));
      else if (key) keys.set(identityOfKey(far, key), key);
    }
    await writer.writes.update(table, [
      [this.key!, { [field]: Array.from(keys.values(), (key) => shownKey(far, key)) }],
    ]);
  }

  /** Attaching or detaching a child is that child's update. */
  private async moveChildren(name: string, items: readonly unknown[], parent: StoredRow): Promise<void> {
    const { writer, target, relation } = this;
    const [keys, named, created] = [await this.keysOf(parent), new Map<string, Key>(), [] as unknown[]];
    const scope = name === 'disconnect' ? await this.scope() : true;
    for (const item of items) {
      writer.query.startWrite();
      const { where, create } = this.choiceOf(name, item);
      const key =
        name === 'create'
          ? undefined
          : name === 'disconnect' && !relation.many
            ? await this.lockOnly(where)
            : await writer.lockUnique(target, where, scope);
      if (key) named.set(identityOfKey(target.key, key), key);
      else if (name === 'connect') await writer.query.missing(target);
      // A later item of the list may name the same row.
      else if (name === 'connectOrCreate' && relation.many) await writer.create(target, create, keys);
      else if (IN_CREATE.includes(name)) created.push(create);
    }
    if (name === 'disconnect') return void (await writer.updateMany(target, [...named.values()], this.cleared(1)));
    if (name === 'set' || !relation.many) {
      const present = await writer.lockMany(
        target,
        name === 'set' ? {} : keys,
        name === 'set' ? await this.scope() : true,
      );
      await writer.updateMany(
        target,
        present.filter((key) => !named.has(identityOfKey(target.key, key))),
        this.cleared(1),
      );
    }
    const [all, { query }] = [[...named.values()], writer];
    const attached = await query.rowsBy(target, target.key, all, await conditionOf(query, target, keys), {});
    await writer.updateMany(
      target,
      all.filter((_, index) => !attached[index]),
      keys,
    );
    for (const data of created) await writer.create(target, data, keys);
  }

  /** The row that the parent is to point at. One that is hidden fails as a missing one does. */
  private async toLink(name: string, item: unknown): Promise<Row> {
    const { writer, target, far, relation } = this;
    writer.query.startWrite();
    const { where, create } = this.choiceOf(name, item);
    // The key's `references` says whether it may be pointed at, which need not be the same as reading it.
    const named = name === 'connect' || name === 'set' ? valuesNamed(target, where, far) : undefined;
    if (named && readKey(far, shownKey(far, keyIn(named, far)))) return named;
    await writer.query.assertShown(target, far);
    const found = name === 'create' ? null : await this.find(where);
    if (found) return found;
    const written = relation.many ? [this.field] : relation.links.map(([own]) => own.name);
    if (name === 'connect' || name === 'set') refuseFields(new Map(written.map((field) => [field, POINTS_AT_NO_ROW])));
    return (await writer.create(target, create)).values;
  }

  private find(where: unknown): Promise<Row | null> {
    this.writer.query.startWrite();
    return this.writer.find(this.target, where, true, this.far);
  }

  /** The row of a to-one relation, if it meets a condition, or that is `true` or left out. */
  private async lockOnly(where: unknown): Promise<Key | undefined> {
    return where === false
      ? undefined
      : (await this.writer.lockMany(this.target, where === true ? {} : where, await this.scope()))[0];
  }

  /** The rows that the caller would be shown through this relation. */
  private async scope(): Promise<Where> {
    const { table, field, target } = this;
    const { query } = this.writer;
    query.open(target);
    const related = query.matching(target, await query.access.related(table, field));
    return join('AND', [this.ofParent(query.matching(table, await query.showing(table, field))), related]);
  }

  /** The related rows, if the parent meets a condition. */
  private ofParent(where: Where): Where {
    const { table, target, relation } = this;
    const { opposite } = relation;
    if (!opposite)
      throw unsupported(
        `this write of ${table.name}.${this.field}, whose other side has @ignore`,
        'Write its rows one by one.',
      );
    const parent = among(
      [this.key!],
      table.key.map(({ name }) => name),
      table,
    );
    return through(opposite, target.relation(opposite)!.many ? 'some' : 'is', join('AND', [parent, where]));
  }

  /** The foreign key by which a child points at the parent. */
  private async keysOf({ values }: StoredRow): Promise<Row> {
    const { links } = this.relation;
    await this.writer.query.assertShown(
      this.table,
      links.map(([own]) => own),
    );
    // As a condition, NULL would find the rows that have no parent, and those whose key is hidden.
    const [unset] = links.find(([own]) => values[own.name] === null) ?? [];
    if (unset) throw unsupported(`a nested write by ${unset.label}, which is null`, 'Give it a value first.');
    return Object.fromEntries(links.map(([own, far]) => [far.name, values[own.name]]));
  }

  private pointingAt(row: Row): Row {
    return Object.fromEntries(this.relation.links.map(([own, far]) => [own.name, row[far.name]]));
  }

  /** The foreign key on the parent's side (0) or the child's (1) as NULL. A required column that it shares stays. */
  private cleared(side: 0 | 1): Row {
    const columns = this.relation.links.map((link) => link[side]);
    const optional = columns.filter(({ nullable }) => nullable);
    return Object.fromEntries((optional.length > 0 ? optional : columns).map(({ name }) => [name, null]));
  }

  private choiceOf(name: string, item: unknown): Row {
    return name === 'connectOrCreate'
      ? partsOf(item, ['where', 'create'], name)
      : name === 'create'
        ? { create: item }
        : { where: item };
  }

  private upsertOf(item: unknown): Row {
    return partsOf(item, ['where', 'create', 'update'], 'upsert');
  }
}
