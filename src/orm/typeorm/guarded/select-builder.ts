// A select builder is built as TypeORM's is. It runs as a copy, on the data source of one reading.
import {
  type EntityMetadata,
  type FindManyOptions,
  type ObjectLiteral,
  type QueryRunner,
  SelectQueryBuilder,
} from 'typeorm';
import type { Row } from '../../../core/values.js';
import { dialectOfSource, sourceKey, sourceOf } from '../data-source.js';
import { describeTable } from '../entity-table.js';
import { runnerOf } from '../internals/builder.js';
import { assertUnderstood, assertWithinLimits, isWithinLimits, TOO_LARGE } from './find-options.js';
import { guards } from './guard.js';
import { Hydration } from './hydration.js';
import { columnsGroupedByKey, guardJoins, ownJoins } from './joins.js';
import { Reading, readings } from './reading.js';
import { refuse } from './refuse.js';
import { tablesIn } from './rewrite.js';

type Builder = SelectQueryBuilder<ObjectLiteral>;
type Selects = Builder['expressionMap']['selects'];
type Results<T> = { entities: ObjectLiteral[]; raw: T[] };

const hydrations = new WeakMap<object, Hydration>();
const applyingOptions = new WeakSet<object>();

export class GuardedSelect extends SelectQueryBuilder<ObjectLiteral> {
  override setFindOptions(options: FindManyOptions<ObjectLiteral>): this {
    const { mainAlias } = this.expressionMap;
    const entity = mainAlias?.hasMetadata ? mainAlias.metadata : undefined;
    if (!isWithinLimits(this, () => assertUnderstood(entity, options))) return this.andWhere(TOO_LARGE);
    applyingOptions.add(this);
    try {
      return super.setFindOptions(options);
    } finally {
      applyingOptions.delete(this);
    }
  }

  override cache(given: unknown): this {
    return given === false || given === undefined
      ? this
      : refuse('the result cache, which would give one caller the rows of another', 'Leave cache out.');
  }

  override withDeleted(): never {
    return refuse('withDeleted: a deleted row is a missing one');
  }

  override useIndex(): never {
    return refuse('useIndex()');
  }

  override stream(): never {
    return refuse('stream()', 'Read the rows in pages.');
  }

  override execute(): Promise<unknown> {
    return this.getRawMany();
  }

  override getRawMany<T>(): Promise<T[]> {
    return run(this, (copy) => super.getRawMany.call(copy) as Promise<T[]>);
  }

  override getRawAndEntities<T>(): Promise<Results<T>> {
    return run(this, (copy) => super.getRawAndEntities.call(copy) as Promise<Results<T>>);
  }

  override getCount(): Promise<number> {
    return run(this, (copy) => super.getCount.call(copy));
  }

  override getExists(): Promise<boolean> {
    return run(this, (copy) => super.getExists.call(copy));
  }

  override getManyAndCount(): Promise<[ObjectLiteral[], number]> {
    return run(this, (copy) => super.getManyAndCount.call(copy));
  }

  override clone(): this {
    const [clone, hydration] = [super.clone(), hydrations.get(this)];
    if (hydration) hydrations.set(clone, hydration);
    return clone;
  }

  protected override join(...given: Parameters<Builder['join']>): void {
    super.join(...given);
    if (!applyingOptions.has(this) && !readings.has(sourceOf(this)))
      ownJoins.add(this.expressionMap.joinAttributes.at(-1)!.alias);
  }

  protected override createGroupByExpression(): string {
    const more = columnsGroupedByKey(this).flatMap(({ sql, aggregate }) => (aggregate ? [] : [sql]));
    return [super.createGroupByExpression(), ...more].join(', ');
  }

  protected override buildEscapedEntityColumnSelects(alias: string, entity: EntityMetadata): Selects {
    const selects = super.buildEscapedEntityColumnSelects(alias, entity);
    for (const { sql, aggregate } of columnsGroupedByKey(this))
      for (const select of selects) if (aggregate && select.selection === sql) select.selection = aggregate;
    return selects;
  }

  protected override async executeEntitiesAndRawResults(runner: QueryRunner): Promise<Results<Row>> {
    const reading = readings.get(sourceOf(this))!;
    const hydration = new Hydration(this, reading);
    await reading.judging(() => hydration.prepare());
    hydrations.set(this, hydration);
    const results = await super.executeEntitiesAndRawResults(runner).finally(() => hydrations.delete(this));
    hydration.finish(results);
    return results;
  }

  protected override loadRawResults(runner: QueryRunner): Promise<Row[]> {
    const load = (): Promise<Row[]> => super.loadRawResults(runner) as Promise<Row[]>;
    return hydrations.get(this)?.load(this, load) ?? load();
  }
}

async function run<T>(builder: Builder, query: (copy: Builder) => Promise<T>): Promise<T> {
  const source = sourceOf(builder);
  const on = async (reading: Reading): Promise<T> => {
    const copy = copyOn(builder, reading);
    await reading.judging(() => {
      assertWithinLimits(copy);
      return guardJoins(copy, reading);
    });
    return query(copy);
  };
  const under = readings.get(source);
  if (under) return on(under);
  const { useTransaction, lockMode, withDeleted } = builder.expressionMap;
  if (withDeleted) builder.withDeleted();
  if (useTransaction) refuse("useTransaction() and the option 'transaction' of a read", 'Read inside transaction().');
  if (lockMode && lockMode !== 'optimistic' && dialectOfSource(source).name === 'mysql')
    refuse(
      `the lock '${lockMode}' on MySQL, which need not reach the rows of a subquery`,
      'A guarded write locks its rows itself.',
    );
  const [guard, runner] = [guards.get(source)!, runnerOf(builder)];
  const entity = subjectOf(builder);
  return Reading.run(guard, runner, [entity, 'read'], (access, connection) => {
    const reading = new Reading(guard, access, access.open(describeTable(entity), connection), runner);
    return reading.plainly(() => on(reading));
  });
}

/** The builder stays as it is, since another caller may run it next. */
function copyOn(builder: Builder, { source, runner }: Reading): Builder {
  const expressionMap = Object.assign(builder.expressionMap.clone(), { options: builder.expressionMap.options });
  const copy = Object.create(Object.getPrototypeOf(builder) as object) as Builder;
  return Object.assign(copy, builder, { [sourceKey(builder)]: source, queryRunner: runner, expressionMap });
}

/** What the audit log is told that a query reads. */
function subjectOf(builder: Builder): EntityMetadata {
  const { mainAlias } = builder.expressionMap;
  if (mainAlias?.hasMetadata && !mainAlias.metadata.isJunction) return mainAlias.metadata;
  const [first] = tablesIn(guards.get(sourceOf(builder))!.source, builder.getSql()).tables;
  if (!first) return refuse('a query that reads no entity');
  return first.entity.isJunction ? first.entity.ownerColumns[0]!.referencedColumn!.entityMetadata : first.entity;
}
