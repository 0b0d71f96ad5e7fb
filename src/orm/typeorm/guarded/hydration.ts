// Makes hidden fields absent from the entities of one select. The views have made their values NULL already.
import type { EntityMetadata, ObjectLiteral, SelectQueryBuilder } from 'typeorm';
import { identityOfKey } from '../../../core/resources/find-rows.js';
import type { Row } from '../../../core/values.js';
import { valueAt } from '../../record-keys.js';
import { dialectOf } from '../data-source.js';
import { describeTable } from '../entity-table.js';
import { columnSelectsOf } from '../internals/builder.js';
import { HIDDEN, type Reading } from './reading.js';
import { dropField, guardLazyRelations, heldBy, recordsIn } from './relations.js';
import { fieldOf, FLAG, NEVER, type View } from './views.js';

type Builder = SelectQueryBuilder<ObjectLiteral>;

/** The user for whom a guarded client gave each entity, and the properties that it had then. */
export const shownTo = new WeakMap<object, { readonly user: unknown; readonly properties: readonly string[] }>();

/** An alias whose rows become entities. */
interface Source {
  readonly entity: EntityMetadata;
  readonly view: View;
  /** Each property that is no column, with the field whose rule it is under. */
  readonly others: [property: string, field: string][];
  /** For each flag that one of those has, the keys of the rows on which it is set. */
  readonly showing: Map<string, Set<string>>;
  /** The fields of its key that were selected only to tell those rows from the others. */
  readonly borrowed: readonly string[];
}

export class Hydration {
  private readonly sources = new Map<string, Source>();
  /** Those that the application asked for. TypeORM adds one for each @RelationId() as it runs. */
  private readonly askedIds: Set<object>;

  constructor(
    private readonly builder: Builder,
    private readonly reading: Reading,
  ) {
    this.askedIds = new Set(builder.expressionMap.relationIdAttributes);
  }

  async prepare(): Promise<void> {
    const { mainAlias, joinAttributes } = this.builder.expressionMap;
    for (const alias of [mainAlias, ...joinAttributes.map(({ alias }) => alias)]) {
      if (!alias?.hasMetadata || alias.subQuery || alias.metadata.isJunction) continue;
      const { metadata: entity } = alias;
      const fields = [
        ...entity.relations.map(fieldOf),
        ...entity.relationIds.map(({ propertyName }) => propertyName),
        ...entity.embeddeds.map(fieldOf),
      ];
      const others = fields.map((field): [string, string] => [field, field]);
      const view = await this.reading.views.of(entity);
      const differs = fields.some((field) => ![undefined, NEVER].includes(view.flagOf(field)));
      const borrowed = differs ? this.selectKey(alias.name, entity) : [];
      this.sources.set(alias.name, { entity, view, others, showing: new Map(), borrowed });
    }
  }

  /** TypeORM reads a key that was not selected, but leaves it off the entity. Gives the fields that it has added. */
  private selectKey(alias: string, { columns, primaryColumns }: EntityMetadata): string[] {
    const selected = new Set(this.builder.expressionMap.selects.map(({ selection }) => selection));
    const isSelected = ({ propertyPath }: { propertyPath: string }): boolean =>
      selected.has(`${alias}.${propertyPath}`);
    if (selected.has(alias) || !columns.some(isSelected)) return [];
    const fields = primaryColumns
      .filter((column) => !isSelected(column) && !column.embeddedMetadata && !column.isVirtual)
      .map(fieldOf);
    this.builder.addSelect(fields.map((field) => `${alias}.${field}`));
    return fields;
  }

  /** Runs the statement that gives the entities' rows, with the flags beside them. `builder` may be a clone that has a page's keys. */
  async load(builder: Builder, run: () => Promise<Row[]>): Promise<Row[]> {
    this.dropHiddenIds();
    const query = builder.expressionMap;
    const { selects, groupBys } = query;
    const flags: { selection: string; aliasName: string; apply(row: Row, shows: boolean): void }[] = [];
    for (const [alias, { entity, view, others, showing }] of this.sources) {
      const selected = columnSelectsOf(builder, alias, entity);
      if (selected.size === 0) continue;
      const ofOthers = others.map(([, field]) => view.flagOf(field)).filter((flag) => flag !== NEVER);
      const keyOf = (row: Row): string =>
        this.identityOf(entity, (column) =>
          this.reading.source.driver.prepareHydratedValue(row[selected.get(column) ?? ''], column),
        );
      for (const flag of new Set([...ofOthers, ...[...selected.keys()].map((column) => view.flagOfColumn(column))])) {
        if (!flag) continue;
        const names = [...selected].flatMap(([column, name]) => (view.flagOfColumn(column) === flag ? [name] : []));
        const keys = ofOthers.includes(flag) ? showing.set(flag, new Set()).get(flag) : undefined;
        flags.push({
          selection: `${builder.escape(alias)}.${flag}`,
          aliasName: `${FLAG}_${flags.length}`,
          apply(row, shows) {
            if (shows) keys?.add(keyOf(row));
            else for (const name of names) row[name] = HIDDEN;
          },
        });
      }
    }
    query.selects = [...selects, ...flags];
    if (groupBys.length > 0 && dialectOf(query.mainAlias!.metadata).name === 'postgres')
      query.groupBys = [...groupBys, ...flags.map(({ selection }) => selection)];
    const rows = await run().finally(() => Object.assign(query, { selects, groupBys }));
    for (const row of rows) {
      for (const flag of flags) {
        // It is NULL where a join found no row.
        if (row[flag.aliasName] !== null) flag.apply(row, Number(row[flag.aliasName]) === 1);
        delete row[flag.aliasName];
      }
    }
    return rows;
  }

  finish({ raw, entities }: { raw: Row[]; entities: ObjectLiteral[] }): void {
    for (const row of raw) for (const name in row) if (row[name] === HIDDEN) row[name] = null;
    this.conceal(this.builder.alias, entities);
  }

  private conceal(alias: string, records: readonly ObjectLiteral[]): void {
    const { access, guard, origin } = this.reading;
    const { joinAttributes } = this.builder.expressionMap;
    for (const join of joinAttributes) {
      const { mapToProperty, mapToPropertyParentAlias, mapToPropertyPropertyName, parentAlias, relation } = join;
      if ((mapToProperty ? mapToPropertyParentAlias : parentAlias) !== alias || !join.isSelected) continue;
      const held = (record: ObjectLiteral): unknown =>
        mapToProperty ? record[mapToPropertyPropertyName!] : heldBy(record, relation!);
      this.conceal(
        join.alias.name,
        records.flatMap((record) => recordsIn(held(record))),
      );
    }
    const source = this.sources.get(alias);
    if (!source) {
      const subquery = this.builder.expressionMap.findAliasByName(alias);
      if (subquery.hasMetadata)
        for (const record of records) guardLazyRelations(guard, origin, subquery.metadata, record);
      return;
    }
    const { entity, view, others, showing, borrowed } = source;
    const flagged = (fields: readonly (readonly [string, string])[]) =>
      fields.flatMap(([property, field]) => (view.flagOf(field) ? [[property, view.flagOf(field)!] as const] : []));
    const columns = flagged(
      entity.columns
        .filter((column) => !column.isVirtual && !column.embeddedMetadata)
        .map(({ propertyName }) => [propertyName, propertyName]),
    );
    const rest = flagged(others);
    for (const record of records) {
      guardLazyRelations(guard, origin, entity, record);
      for (const [property, flag] of columns)
        if (flag === NEVER || record[property] === undefined) delete record[property];
      const key =
        showing.size > 0 ? this.identityOf(entity, (column) => valueAt(record, column.propertyPath.split('.'))) : '';
      // A row with no key can't be told from one on which they are hidden.
      for (const [property, flag] of rest)
        if (!entity.hasId(record) || !showing.get(flag)?.has(key)) dropField(record, property);
      for (const field of borrowed) delete record[field];
      access.mark(describeTable(entity), record);
      shownTo.set(record, { user: access.caller.context.user, properties: Object.keys(record) });
    }
  }

  /** TypeORM's loader holds the list, so it is changed in place. */
  private dropHiddenIds(): void {
    const all = this.builder.expressionMap.relationIdAttributes;
    const kept = all.filter((attribute) => {
      const source = this.sources.get(attribute.parentAlias);
      const property = attribute.mapToPropertyPropertyPath.split('.', 1)[0]!;
      const field = this.askedIds.has(attribute) ? attribute.relation.propertyPath : property;
      source?.others.push([property, field]);
      return source !== undefined && source.view.flagOf(field) !== NEVER;
    });
    all.splice(0, all.length, ...kept);
  }

  private identityOf(entity: EntityMetadata, valueOf: (column: EntityMetadata['columns'][number]) => unknown): string {
    return identityOfKey(describeTable(entity).key, entity.primaryColumns.map(valueOf));
  }
}
