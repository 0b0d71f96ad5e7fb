export type { Authorizer, ViewCan } from './core/questions/authorizer.js';
export {
  type AtOperator,
  type Condition,
  type FieldReference,
  type HasOperator,
  type NullOperator,
  type Operators,
  type RelatedOperator,
  type SomeOperator,
  type ValueOperator,
} from './core/conditions/condition.js';
export { type Decimal, decimal, type DecimalLike, type ObjectIdLike } from './core/conditions/decimal.js';
export { is } from './core/conditions/is.js';
export type { ExtendedFilterNode, Filter, FilterNode, FilterValue } from './core/filters/filter.js';
export type { AuthzContext, AuthzTypes } from './core/context.js';
export { type Denial, type DenialResponse, redirect, respond } from './core/denial.js';
export { AuthzError, type AuthzErrorCode } from './core/errors.js';
export type { Explanation, TraceStep } from './core/evaluation/trace.js';
export type { DecisionEvent } from './core/decision-event.js';
export type { JsonRule, Snapshot } from './core/json/form.js';
export type { StoredRoleOptions } from './core/json/options.js';
export { storedRole } from './core/json/stored-role.js';
export { type FieldRules, fieldRules } from './core/fields/field-rules.js';
export type { FieldAccess, FieldName, Redacted, WriteValues } from './core/fields/types.js';
export { type CheckResult, Permission, ResourceRole, Role } from './core/requirements/classes.js';
export type { Lookup } from './core/tables/lookup.js';
export { and } from './core/requirements/and.js';
export { combine, xor } from './core/requirements/fold.js';
export { not } from './core/requirements/not.js';
export { or } from './core/requirements/or.js';
export { withDenial } from './core/requirements/permission.js';
export { inherit } from './core/requirements/relations/inherit.js';
export { inheritSome } from './core/requirements/relations/inherit-some.js';
export { via, viaSome } from './core/requirements/relations/via.js';
export { withLookup } from './core/requirements/relations/with-lookup.js';
export { resourceRole } from './core/requirements/resource-role.js';
export { expr } from './core/requirements/expr.js';
export { anyone, nobody, role, signedIn } from './core/requirements/function-role.js';
export type { AnyRequirement, Expression, Requirement } from './core/requirements/requirement.js';

export { type AnyResource, type Resource, resource } from './core/resources/resource.js';
export type { ResourceRepository } from './core/resources/resource-repository.js';
export type { ResourceRules, RowKey } from './core/resources/types.js';
export type { ResourceTable, TableOptions } from './core/tables/resource-table.js';

export { Abilities } from './policies/abilities/abilities.js';
export type { AbilityRules } from './policies/abilities/definition.js';
export { Acl } from './policies/acl/acl.js';
export type {
  AclFields,
  AclGroup,
  AclId,
  AclIdentity,
  AclLists,
  AclRole,
  AclTypes,
} from './policies/acl/definition.js';
export type { HeldRole, RbacRules } from './policies/rbac/definition.js';
export { inspectRbac, type RbacInspection } from './policies/rbac/inspect.js';
export { Rbac } from './policies/rbac/rbac.js';

export { Authorize } from './nest/decorators/authorize.decorator.js';
export { AuthorizedResource } from './nest/decorators/authorized-resource.decorator.js';
export { AuthzGuard } from './nest/call/authz.guard.js';
export { AuthzModule } from './nest/authz.module.js';
export type {
  AuthzModuleAsyncOptions,
  AuthzModuleOptions,
  AuthzOptions,
  AuthzOptionsFactory,
} from './nest/boot/authz.options.js';
export { AuthzService } from './nest/authz.service.js';
export { AllowAnyone, ChecksInHandler, RequirePermission, TryPermission } from './nest/decorators/access.decorators.js';
export { Redact } from './nest/decorators/redact.decorator.js';
