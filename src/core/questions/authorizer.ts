import type { AuthzExtra } from '../context.js';
import type { Caller, Weight } from '../evaluation/caller.js';
import { enforce, refuse } from '../evaluation/decide.js';
import type { Explanation } from '../evaluation/trace.js';
import { fieldsOf, queryableFields } from '../fields/field-names.js';
import type { FieldRules } from '../fields/field-rules.js';
import { redact } from '../fields/redact.js';
import type { FieldAccess, FieldName, Redacted, UpdateRequirement, WriteValues } from '../fields/types.js';
import { authorizeCreate, authorizeUpdate } from '../fields/write.js';
import type { Filter } from '../filters/filter.js';
import type { Snapshot } from '../json/form.js';
import { snapshot } from '../json/snapshot.js';
import type { AnyRequirement, Requirement, ResourceArgument, ResourceOf } from '../requirements/requirement.js';
import { declarationOf } from '../resources/declaration.js';
import { Resource } from '../resources/resource.js';
import { ResourceRepository } from '../resources/resource-repository.js';
import { andThen, type Later } from '../values.js';
import { checkMany, filterResources } from './list-questions.js';
import * as questions from './questions.js';

/** The synchronous `can('edit', resource?)` that `forView()` gives to a template. */
export type ViewCan<M> = <K extends keyof M & string>(name: K, ...resource: ResourceArgument<M[K]>) => boolean;

/** The questions that can be asked for one caller. `AuthzService` asks them for the current one. */
export abstract class Authorizer {
  /** @internal */
  abstract ask<T>(weight: Weight, answer: (caller: Caller) => Later<T>): Promise<T>;

  /** @internal Runs a question that a template asks after `forView()` has ended. */
  abstract askNow<T>(caller: Caller, answer: () => T): T;

  /** Like `check`, without a promise. It throws if it reaches anything asynchronous. */
  abstract checkSync<R extends AnyRequirement>(requirement: R, ...resource: ResourceArgument<R>): boolean;

  /** The same questions, with `ctx.extra` set to this. */
  abstract with(extra: Readonly<Partial<AuthzExtra>>): Authorizer;

  /** Resolves if the caller passes, and otherwise rejects with the denial. */
  authorize<R extends AnyRequirement>(requirement: R, ...[resource]: ResourceArgument<R>): Promise<void> {
    return this.ask('authorizes', (caller) =>
      andThen(questions.judge(caller, requirement, resource), (outcome) => enforce(caller, outcome)),
    );
  }

  /** Whether the caller passes. Await it: a promise is always truthy. */
  check<R extends AnyRequirement>(requirement: R, ...[resource]: ResourceArgument<R>): Promise<boolean> {
    return this.ask('checks', (caller) => questions.check(caller, requirement, resource));
  }

  /**
   * Always rejects: with the requirement's denial, or with a plain 403 if it passes. The current call is refused even
   * if the handler does not await this, or catches it.
   */
  deny<R extends AnyRequirement>(requirement: R, ...[resource]: ResourceArgument<R>): Promise<never> {
    return this.ask('denies', (caller) =>
      andThen(questions.judge(caller, requirement, resource), (outcome) => refuse(caller, outcome)),
    );
  }

  /** Answers several requirements on one resource, as in `{ edit: true, pin: false }`. */
  checkEach<M extends Record<string, AnyRequirement>>(
    requirements: M,
    ...[resource]: ResourceArgument<M[keyof M]>
  ): Promise<Record<keyof M, boolean>> {
    const answers = this.ask('informs', (caller) => questions.checkEach(caller, requirements, resource));
    return answers as Promise<Record<keyof M, boolean>>;
  }

  /** Answers several requirements on each resource, in order: the buttons of a listed page. Lookups are batched. */
  checkMany<M extends Record<string, AnyRequirement>>(
    requirements: M,
    resources: Iterable<ResourceOf<M[keyof M]>>,
  ): Promise<Record<keyof M, boolean>[]> {
    const answers = this.ask('informs', (caller) => checkMany(caller, requirements, resources));
    return answers as Promise<Record<keyof M, boolean>[]>;
  }

  /** Settles all that is about the caller, and gives a synchronous `can` for one rendering of a template. */
  forView<M extends Record<string, AnyRequirement>>(requirements: M): Promise<ViewCan<M>> {
    return this.ask('informs', async (caller) => {
      const can = await questions.forView(caller, requirements);
      return (name: string, resource?: unknown) => this.askNow(caller, () => can(name, resource));
    });
  }

  /** Settles all that is about the caller, and gives what remains as JSON, for `fromSnapshot()` in a browser. */
  snapshot<M extends Record<string, AnyRequirement>>(requirements: M): Promise<Snapshot<keyof M & string>> {
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- the compiler needs it
    return this.ask('informs', (caller) => snapshot(caller, requirements)) as Promise<Snapshot<keyof M & string>>;
  }

  /** Whether some resource of exactly that type might pass. For menus, never for enforcement. */
  checkSome(requirement: AnyRequirement): Promise<boolean> {
    return this.ask('informs', (caller) => questions.checkSome(caller, requirement));
  }

  /** The resources that pass, in order. Roles about the caller, and each `where(ctx)`, run once. */
  filter<R extends AnyRequirement, T extends ResourceOf<R>>(requirement: R, resources: Iterable<T>): Promise<T[]> {
    return this.ask('checks', (caller) => filterResources(caller, requirement, resources));
  }

  /** A filter for an ORM adapter, which selects exactly the rows that `check` allows. */
  where<R extends AnyRequirement>(requirement: R): Promise<Filter<ResourceOf<R>>> {
    return this.ask('checks', (caller) => questions.where(caller, requirement));
  }

  /** Why the caller passes or fails. */
  explain<R extends AnyRequirement>(requirement: R, ...[resource]: ResourceArgument<R>): Promise<Explanation> {
    return this.ask('informs', (caller) => questions.explain(caller, requirement, resource));
  }

  /**
   * Loads and saves a resource's rows under its rules.
   *
   * @param transaction One of the ORM's own, such as an `EntityManager`, for a write that is part of something larger.
   *
   * @example
   * ```ts
   * const task = await authz.on(Tasks).update(id, body);
   * ```
   */
  on<T, A extends string>(resource: Resource<T, A>, ...transaction: [transaction?: object]): ResourceRepository<T, A> {
    // A transaction that is undefined may be one that was meant, so it is an error and no default.
    return new ResourceRepository(
      (weight, answer) => this.ask(weight, answer),
      declarationOf(resource, 'on()'),
      transaction,
    );
  }

  /** Copies of the records, with only the fields that the caller may read. One that they may not see is a denial. */
  redact<T>(rules: FieldRules<T> | Resource<T, never>, records: readonly NoInfer<Partial<T>>[]): Promise<Redacted<T>[]>;
  /** A copy of the record, with only the fields that the caller may read. If they may not see it, that is a denial. */
  redact<T>(rules: FieldRules<T> | Resource<T, never>, record: NoInfer<Partial<T>>): Promise<Redacted<T>>;
  /** The same, where `null` passes through. */
  redact<T>(rules: FieldRules<T> | Resource<T, never>, record: NoInfer<Partial<T>> | null): Promise<Redacted<T> | null>;
  redact(rules: unknown, records: unknown): Promise<unknown> {
    return this.ask('informs', (caller) => redact(caller, rules, records));
  }

  /** The names of the fields that the caller may read and write on this record, for a form. */
  fields<T>(rules: FieldRules<T> | Resource<T, never>, record: NoInfer<Partial<T>>): Promise<FieldAccess<T>> {
    return this.ask('informs', (caller) => fieldsOf(caller, rules, record)) as Promise<FieldAccess<T>>;
  }

  /** The plain fields that the caller may read on every record they may see: those that are safe to sort or search by. */
  queryableFields<T>(rules: FieldRules<T> | Resource<T, never>): Promise<FieldName<T>[]> {
    return this.ask('informs', (caller) => queryableFields(caller, rules)) as Promise<FieldName<T>[]>;
  }

  /**
   * Resolves to the changes to apply, if the caller may write each of them, and passes the requirement on the record both
   * as it is and as it would be. Otherwise it rejects with the denial. It saves nothing.
   */
  authorizeUpdate<T, S extends Partial<T>, B>(
    requirement: NoInfer<UpdateRequirement<S>>,
    record: S,
    changes: B,
    rules: FieldRules<T>,
  ): Promise<Partial<WriteValues<B, T>>> {
    const values = this.ask('authorizes', (caller) => authorizeUpdate(caller, requirement, record, changes, rules));
    return values as Promise<Partial<WriteValues<B, T>>>;
  }

  /**
   * Resolves to the defaults with the input over them, if the caller passes the requirement on that, and may write each
   * field of the input. Otherwise it rejects with the denial. It saves nothing.
   */
  authorizeCreate<T, D extends Partial<T>, B>(
    requirement: NoInfer<Requirement<T>>,
    defaults: D,
    input: B,
    rules: FieldRules<T>,
  ): Promise<D & WriteValues<B, T>> {
    const values = this.ask('authorizes', (caller) => authorizeCreate(caller, requirement, defaults, input, rules));
    return values as Promise<D & WriteValues<B, T>>;
  }
}
