import { type ApplicationConfig, DiscoveryService, type ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../../core/errors.js';
import type { Node } from '../../core/evaluation/node.js';
import { compileAll, rulesFrom } from '../../core/fields/field-rules.js';
import { unloadedRole } from '../../core/requirements/loaders.js';
import { type Policy, POLICY, type PolicyQuestion } from '../../core/requirements/policy.js';
import { isRoleOrPermission } from '../../core/requirements/read-class.js';
import { compileAction } from '../../core/resources/check-rules.js';
import { DECLARATION, isResource } from '../../core/resources/declaration.js';
import { resourcesOf } from '../../core/resources/resources.js';
import type { Class } from '../../core/values.js';
import { classOf } from '../internals/container.js';
import { fieldsRun, graphqlServers } from '../internals/graphql.js';
import { hasForeignConstructor, isGateway, sendsOwnMessages, sendsOwnResponse } from '../internals/metadata.js';
import { parametersOf, routesOf, tidyPath } from '../internals/routes.js';
import { type Declaration, needsGuard, type Redaction } from './declarations.js';
import { plainBesideGuarded } from './guarded-providers.js';
import { opensToGuestsByAccident } from './guest-analysis.js';
import type { Handler, HandlerSettings } from './handler.js';
import type { ExploredClass } from './handler-registry.js';
import { logger } from './logger.js';
import { inheritsOpenMark } from './metadata-options.js';
import { RowKeys } from './row-keys.js';
import { SchemaChecks } from './schema-checks.js';

/** Finds every wiring mistake that can be found without a call, and reports them together. */
export class BootChecks {
  private problems: AuthzError[] = [];
  /** Each compiled requirement, with the first place that uses it. */
  private readonly roots = new Map<Node, string>();

  constructor(
    private readonly settings: HandlerSettings,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {}

  /** `provided` are the role, permission and policy classes. */
  checkApplication(classes: readonly ExploredClass[], provided: readonly Class[]): void {
    const { options } = this.settings;
    const handlers = classes.flatMap((each) => [...each.handlers.values()]);
    this.checkResources();
    for (const handler of handlers) this.attempt(() => this.checkHandler(handler));
    for (const explored of classes) this.checkMethods(explored, true);
    // A broken role has been reported already, with the handler that needs it.
    if (this.problems.length === 0) {
      if ('require' in options) this.attempt(() => this.compile(options.require, "AuthzModule's require option"));
      for (const type of provided.filter(isRoleOrPermission)) this.attempt(() => this.compile(type, type.name));
    }
    this.problems.push(...plainBesideGuarded(this.modules));
    this.warnOfInheritedMarks(classes);
    this.checkUndeclared(handlers.filter((handler) => handler.declaresNothing));
    this.report();
    this.warnOfGuests(handlers);
  }

  /** Checks only where decorators stand. It is for a lazily loaded module, whose roles can't be compiled yet. */
  checkPlacement(classes: readonly ExploredClass[]): void {
    for (const explored of classes) this.checkMethods(explored, false);
    this.warnOfInheritedMarks(classes);
    this.report();
  }

  /** Call it once each `GraphQLModule` has built its schema. */
  checkSchemas(classes: ReadonlyMap<unknown, ExploredClass>): void {
    for (const server of graphqlServers(this.modules)) {
      const checks = new SchemaChecks(server, classes);
      this.problems.push(...checks.problems().map(unguarded));
      for (const [handler, inputs] of checks.inputs()) {
        this.attempt(() => handler.allCompiled().forEach(({ keys }) => keys.expect(inputs)));
      }
    }
    this.report();
  }

  /** Finds the names in each `can(...)` that its policy does not know. Call it once the policies have loaded. */
  checkPolicyNames(): void {
    const places = new Map(this.roots);
    for (const [node, place] of places) {
      for (const operand of node.operands) if (!places.has(operand)) places.set(operand, place);
      if (node.kind !== POLICY || !node.target) continue;
      this.attempt(() => (node.data as PolicyQuestion).verify?.(node.target as Policy), `${place}: `);
    }
    this.roots.clear();
    this.report();
  }

  private checkResources(): void {
    const resources = resourcesOf(this.settings);
    for (const resource of [...resources.all, ...resources.repeated]) {
      const place = `The resource of ${resource.name}`;
      this.attempt(() => resources.check(resource).forEach((node) => this.note(node, place)));
    }
  }

  /** A resolver's arguments are known only once there is a schema. */
  private checkKeys(handler: Handler, keys: RowKeys): void {
    const { kind, type } = handler;
    if (kind !== 'http') return;
    // Several modules may serve one controller, each under its own path.
    for (const controller of new DiscoveryService(this.modules).getControllers()) {
      if (classOf(controller)?.prototype !== type.prototype) continue;
      for (const route of routesOf(this.config, this.modules, controller, handler)) {
        const path = tidyPath(`${route.prefix}/${route.path}`);
        keys.expect({ kind: 'route', place: `the route ${path}`, names: parametersOf(path) });
      }
    }
  }

  private checkHandler(handler: Handler): void {
    const { name, kind, checksInHandler, mustRun, redaction } = handler;
    const compiled = handler.allCompiled();
    for (const { node, rows, keys } of compiled) {
      this.note(node, name);
      if (rows.size > 0) this.attempt(() => this.checkKeys(handler, keys));
    }
    if (checksInHandler && kind === 'http' && sendsOwnResponse(handler.type, handler.methodName)) {
      throw unguarded(
        `${name} is marked @ChecksInHandler(), but sends its own response, which nothing can take back. ` +
          'Return the result, with @Res({ passthrough: true }) if it needs the response.',
      );
    }
    if (redaction) this.checkRedaction(handler, redaction);
    if (kind !== 'field') return;
    const needed = [
      ...(mustRun || compiled.length > 0 ? ['guards' as const] : []),
      ...(mustRun ? ['interceptors' as const] : []),
    ];
    if (needed.every((enhancers) => fieldsRun(enhancers, this.modules))) return;
    throw unguarded(
      `${name} is a field resolver, where Nest runs no ${needed.join(' or ')} unless told to. Set ` +
        "fieldResolverEnhancers: ['guards', 'interceptors'] in GraphQLModule" +
        (redaction ? '.' : ', or mark the field @AllowAnyone().'),
    );
  }

  private checkRedaction({ name, kind, type, methodName, method }: Handler, { rules }: Redaction): void {
    const place = `@Redact() on ${name}`;
    if (kind === 'http' ? sendsOwnResponse(type, methodName) : sendsOwnMessages(type, methodName, method)) {
      const fix = kind === 'http' ? ', with @Res({ passthrough: true }) if it needs the response' : '';
      throw unguarded(
        `${place} would hide nothing, because the handler sends its own answer. Return the result${fix}; or send what ` +
          'authz.redact() gives.',
      );
    }
    // A resource's rules have been checked with it.
    if (isResource(rules)) return resourcesOf(this.settings).assertRegistered(rules[DECLARATION]);
    const nodes = compileAll(rulesFrom(rules, `The rules of ${place}`), this.settings.compiler, place);
    for (const node of nodes) this.note(node, place);
  }

  private checkMethods({ type, isController, declarations, methods, handlers }: ExploredClass, compile: boolean): void {
    const misplaced = (declaration: Declaration, place: string): void => {
      if (!needsGuard(declaration)) return;
      const instead = declaration.kind === 'Redact' ? 'Call authz.redact() in' : 'Use @Authorize() on';
      const error = unguarded(
        `@${declaration.kind}() on ${place} guards nothing, because Nest runs guards only on routes, message handlers ` +
          `and resolvers. ${instead} the method; in a job or listener, name the caller with authz.runAs(). ` +
          "If another package binds it, list that package's metadata key in the module's handlers option.",
      );
      this.problems.push(error);
    };
    if (handlers.size === 0 && !isController && !isGateway(type)) {
      for (const declaration of declarations.onClass) misplaced(declaration, type.name);
    }
    if (handlers.size > 0 && hasForeignConstructor(type)) this.problems.push(foreignConstructor(type.name));
    // ts-rest makes a route for each entry of a contract, and copies to it the metadata of the method that it calls.
    const isCopied = (declaration: Declaration): boolean =>
      [...handlers.values()].some(({ methodName }) => declarations.of(methodName).own.includes(declaration));
    const prototype = type.prototype as Record<string | symbol, object>;
    for (const name of new Set([...methods, ...declarations.names])) {
      const handler = handlers.get(prototype[name]!);
      if (handler && !handler.authorizes) continue;
      const place = `${type.name}.${String(name)}`;
      const { own, dropsAuthorize } = declarations.of(name);
      if (dropsAuthorize) this.problems.push(droppedAuthorize(place));
      for (const declaration of own) {
        if (!handler && !isCopied(declaration)) misplaced(declaration, place);
        if (compile && declaration.kind === 'Authorize') this.attempt(() => this.checkAuthorize(declaration, place));
      }
    }
  }

  private checkAuthorize({ requirement, picks }: Declaration & { kind: 'Authorize' }, place: string): void {
    const node = this.compile(requirement, place);
    const unloaded = picks ? undefined : unloadedRole(node, () => false);
    if (!unloaded) return;
    throw new AuthzError(
      'MISSING_LOADER',
      `${place} requires ${unloaded.role}, which needs a resource, but its @Authorize() picks none. ` +
        'Add a second argument that maps the arguments to it, as in (topic: Topic) => topic.',
    );
  }

  private checkUndeclared(handlers: readonly Handler[]): void {
    if (handlers.length === 0) return;
    const { options } = this.settings;
    const message =
      `Nothing ${'require' in options ? "but the module's require option " : ''}guards ${handlers.map(({ name }) => name).join(', ')}. Mark each with @RequirePermission(), ` +
      "@ChecksInHandler() or @AllowAnyone(); list another package's controller in the module's open option.";
    if (options.strict) this.problems.push(new AuthzError('UNDECLARED_HANDLER', message));
    else logger.warn(`${message} With strict: true this stops the boot.`);
  }

  private warnOfInheritedMarks(classes: readonly ExploredClass[]): void {
    const { open } = this.settings.options;
    const isAffected = ({ isOpen, type, methodName }: Handler): boolean =>
      !isOpen && inheritsOpenMark(type, methodName, open);
    const names = classes
      .filter(({ handlers }) => [...handlers.values()].some(isAffected))
      .map(({ type }) => type.name);
    if (names.length === 0) return;
    logger.warn(
      `A parent class of ${names.join(', ')} has a mark of the module's open option, which opens no subclass. Nest's ` +
        'Reflector does inherit it, so an authentication guard that skips marked routes sets no user there, and every ' +
        'caller is a guest. Mark the subclass itself: with true to open it, or with false to have its callers signed in.',
    );
  }

  private warnOfGuests(handlers: readonly Handler[]): void {
    const exposed = new Set([...this.roots.keys()].filter(opensToGuestsByAccident));
    if (exposed.size === 0) return;
    const actions = [...resourcesOf(this.settings).all].flatMap((resource) =>
      resource.definition.declared
        .filter((action) => exposed.has(compileAction(resource, action, this.settings)))
        .map((action) => `${resource.name}.can('${action}')`),
    );
    const names = handlers
      .filter((each) => each.requirements.length > 0 && exposed.has(each.compiled().node))
      .map(({ name }) => name)
      .concat(actions);
    if (names.length === 0) return;
    logger.warn(
      `Guests can reach ${names.join(', ')}: a guest fails a role's base, and so passes ` +
        'not(thatRole). Write and(signedIn, not(X)); or, to let guests in on purpose, or(not(signedIn), not(X)).',
    );
  }

  private compile(requirement: unknown, place: string): Node {
    return this.note(this.settings.compiler.compile(requirement, place), place);
  }

  private note(node: Node, place: string): Node {
    if (!this.roots.has(node)) this.roots.set(node, place);
    return node;
  }

  private attempt(check: () => unknown, prefix = ''): void {
    try {
      check();
    } catch (error) {
      if (!(error instanceof AuthzError)) throw error;
      this.problems.push(prefix ? new AuthzError(error.code, prefix + error.message) : error);
    }
  }

  private report(): void {
    const { problems } = this;
    const [first] = problems;
    if (!first) return;
    this.problems = [];
    const messages = [...new Set(problems.map(({ message }) => message))];
    if (messages.length === 1) throw first;
    throw new AuthzError(first.code, `Authorization has ${messages.length} mistakes:\n- ${messages.join('\n- ')}`);
  }
}

function foreignConstructor(name: string): AuthzError {
  return unguarded(
    `${name}.prototype.constructor is another class, so Nest may judge its handlers by that one's requirements. ` +
      "Let the mixin that copies methods to it skip 'constructor'.",
  );
}

function droppedAuthorize(place: string): AuthzError {
  return unguarded(
    `${place} overrides a method that @Authorize() guards, and would run without its check. ` +
      'Put @Authorize() on the override too.',
  );
}

function unguarded(message: string): AuthzError {
  return new AuthzError('UNGUARDED_HANDLER', message);
}
