// Nest's starter sets `declaration`, under which each inferred type below must have a name that an application can import.
import {
  and,
  AuthzModule,
  combine,
  type Condition,
  expr,
  type FieldRules,
  is,
  not,
  or,
  redirect,
  respond,
  role,
  withDenial,
  xor,
} from 'nestjs-authz';
import { accessMatrix } from 'nestjs-authz/testing';
import { AdminRole, authz, CreatorRole, EditTopic, Topic, topic, user } from './model.js';
import { type Content, Loose, School } from './policies.js';

declare const content: Content;
declare const rules: FieldRules<Topic>;
type Money = { cents: number; toFixed(): string; abs(): Money };

export const requirements = {
  combined: [and(AdminRole), or(CreatorRole), not(EditTopic), xor(AdminRole, EditTopic), expr`${AdminRole}`] as const,
  folded: combine(
    { op: (a) => a },
    withDenial(EditTopic, () => null),
  ),
  asked: [Loose.can('read', Topic), Loose.can('read'), School.can('read', Topic), School.hasRole('member')] as const,
  context: role('a', (context) => context.user !== null),
};
export const conditions = {
  a: is.null(),
  b: is.not(1),
  c: is.oneOf(['a']),
  d: is.related({ a: 1 }),
  e: is.some({ a: 1 }),
  is,
  spread: { ...is },
  mapped: [1, 2].map(is.gt).map((n): Condition<{ n: number }> => ({ n })),
  embedded: { price: is.related({ cents: 1 }) } satisfies Condition<{ price: Money }> as unknown,
};
export const denials = [redirect('/'), respond({})];
export const answers = {
  caller: authz.for(user),
  events: authz.decisions$,
  filter: authz.where(EditTopic),
  can: authz.forView({ edit: EditTopic }),
  each: authz.checkEach({ edit: EditTopic }, topic),
  why: authz.explain(EditTopic, topic),
  access: authz.fields(rules, topic),
  queryable: authz.queryableFields(rules),
  redacted: authz.redact(rules, topic),
  update: <Body>(body: Body) => authz.authorizeUpdate(EditTopic, topic, body, rules),
  rule: authz.snapshot({ edit: EditTopic }).then(({ edit }) => edit),
  fields: content.stamp('articles'),
  matrix: accessMatrix({ get: () => null }, { user }),
  module: AuthzModule.forRoot(),
};
export const policyOptions = (policy: School) => ({ changes: policy.changes, guests: policy.guestRoles });
