// What every guarded builder has, whatever its kind: it stays guarded when it turns into another, and has no plain runner.
import { type ObjectLiteral, type QueryBuilder, type QueryRunner } from 'typeorm';
import { memoize } from '../../../core/memoize.js';
import { sourceOf } from '../data-source.js';
import { executeWrite } from './builder-writes.js';
import { assertSmall, isWithinLimits, TOO_LARGE } from './find-options.js';
import { guards } from './guard.js';
import { readings } from './reading.js';
import { refuse } from './refuse.js';
import { GuardedSelect } from './select-builder.js';

type Builder = QueryBuilder<ObjectLiteral>;
type Method = (this: Builder, ...given: unknown[]) => unknown;
type BuilderClass = new (...given: unknown[]) => object;

const REFUSED: Readonly<Record<string, string | undefined>> = {
  relation: 'Load the relation with a find, and change it with save().',
  restore: undefined,
  returning: 'Read the rows afterwards.',
  output: 'Read the rows afterwards.',
  orIgnore: 'Call upsert(), or catch the 409.',
  onConflict: 'Call upsert().',
  valuesFromSelect: 'Read the rows, and insert them.',
  setNativeParameters: 'Call setParameters().',
  loadRelationCountAndMap: 'Select a count with a subquery.',
};

const guardedClasses = new WeakSet<object>();

const guardedClassOf = memoize((Base: BuilderClass): BuilderClass => {
  const Guarded = class extends Base {};
  const base = Base.prototype as Record<string, Method>;
  const own = Guarded.prototype as Record<string, Method>;
  for (const [name, fix] of Object.entries(REFUSED))
    if (name in base) own[name] = () => refuse(`${name}() of a builder`, fix);
  for (const name of ['select', 'insert', 'update', 'delete', 'softDelete']) {
    own[name] = function (...given) {
      return guardBuilder(base[name]!.apply(this, given) as Builder);
    };
  }
  own.getWhereCondition = function (where) {
    const isRead = readings.has(sourceOf(this)) || isWithinLimits(this, () => assertSmall(where));
    return isRead ? base.getWhereCondition!.call(this, where) : TOO_LARGE;
  };
  own.comment = function (text) {
    // TypeORM takes the end of a comment out only once, so that what is left can form another.
    return String(text).includes('*') ? refuse("a comment with '*'", 'Leave it out.') : base.comment!.call(this, text);
  };
  own.setQueryRunner = function (runner) {
    return base.setQueryRunner!.call(this, guards.get(sourceOf(this))!.managerOn(runner as QueryRunner).queryRunner);
  };
  // Any way to run a builder that a newer TypeORM adds will end here.
  own.obtainQueryRunner = function () {
    return readings.get(sourceOf(this))?.runner ?? refuse('this way of running a builder');
  };
  if (Base !== GuardedSelect) {
    own.execute = function () {
      return executeWrite(this);
    };
  }
  guardedClasses.add(Guarded);
  return Guarded;
});

/** It must have been made on a guarded data source. */
export function guardBuilder<B extends Builder>(builder: B): B {
  if (guardedClasses.has(builder.constructor)) return builder;
  const Base = builder.expressionMap.queryType === 'select' ? GuardedSelect : builder.constructor;
  return Object.setPrototypeOf(builder, guardedClassOf(Base as BuilderClass).prototype as object) as B;
}
