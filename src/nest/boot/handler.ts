import type { Host } from '../../core/evaluation/caller.js';
import type { Class } from '../../core/values.js';
import { type HandlerKind, handlesMessages, parameterData, payloadNames } from '../internals/metadata.js';
import type { AuthzOptions } from './authz.options.js';
import { type CompiledRequirements, compileRequirements } from './compile-requirements.js';
import { type Declarations, type Redaction, ResourceParameter } from './declarations.js';
import { isBoundExternally, isMarkedOpen } from './metadata-options.js';

/** What a handler takes from its application. */
export interface HandlerSettings extends Host {
  readonly options: AuthzOptions;
}

/** The latest of our guards that is sure to run for a handler. */
type DecidingGuard = 'global guard' | 'class guard' | 'last guard';

/** A route, message handler or resolver, with all that applies to it in one application. */
export class Handler {
  /** As in `'TopicsController.update'`. */
  readonly name: string;
  /** The application's, the class's and the handler's, in that order. */
  readonly requirements: unknown[] = [];
  /** Those of `@TryPermission()`. */
  readonly tried: unknown[] = [];
  readonly checksInHandler: boolean = false;
  /** Whether the method itself is wrapped by `@Authorize()`. */
  readonly authorizes: boolean = false;
  readonly isOpen: boolean;
  /** Whether it has a key of the `handlers` option. It may be a route as well. */
  readonly isExternal: boolean;
  /** Whether it has `@ChecksInHandler()` or `@Authorize()`. */
  readonly decidesInside: boolean;
  /** Its `@Redact()`, or else that of the nearest method which it overrides. */
  readonly redaction: Redaction | undefined = undefined;
  /** Whether no result may leave unless the handler has run, so that a cache can't answer in its place. */
  readonly mustRun: boolean;
  /** Whether its calls are made current for `AuthzService`. */
  readonly hasCurrentCaller: boolean;
  /** Whether the user may take time to find, so that it is done before the handler runs. */
  readonly findsUserFirst: boolean;
  readonly resourceParameters: readonly ResourceParameter[];
  private result: CompiledRequirements | undefined = undefined;
  private trial: CompiledRequirements | undefined = undefined;

  constructor(
    private readonly settings: HandlerSettings,
    readonly type: Class,
    readonly methodName: string,
    declarations: Declarations,
    /** Unknown for one that boot did not find. */
    readonly kind: HandlerKind | undefined,
    readonly decidedBy: DecidingGuard,
  ) {
    const { options } = settings;
    const { onClass, own, isOpen } = declarations.of(methodName, options.open);
    this.name = `${type.name}.${methodName}`;
    this.isOpen = isOpen || isMarkedOpen(type, methodName, options.open);
    this.isExternal = isBoundExternally(type, methodName, options.handlers);
    if ('require' in options && !this.isOpen) this.requirements.push(options.require);
    for (const each of onClass.length === 0 ? own : onClass.concat(own)) {
      if (each.kind === 'RequirePermission') this.requirements.push(...each.requirements);
      else if (each.kind === 'TryPermission') this.tried.push(...each.requirements);
      else if (each.kind === 'Authorize') this.authorizes = true;
      else if (each.kind === 'ChecksInHandler') this.checksInHandler = true;
      else if (each.kind === 'Redact') this.redaction = each;
    }
    this.resourceParameters = parameterData(type, methodName).filter((each) => each instanceof ResourceParameter);
    this.decidesInside = this.checksInHandler || this.authorizes;
    this.mustRun = this.decidesInside || this.redaction !== undefined;
    this.findsUserFirst = options.user !== undefined;
    this.hasCurrentCaller = options.currentCaller !== false || this.mustRun || this.needsCurrentCall();
  }

  get method(): object {
    return (this.type.prototype as Record<string, object | undefined>)[this.methodName] ?? {};
  }

  get declaresNothing(): boolean {
    const { options } = this.settings;
    const uncounted = options.strict === 'explicit' && 'require' in options ? 1 : 0;
    return this.requirements.length === uncounted && !this.isOpen && !this.decidesInside;
  }

  /** Compiled on first use, since a hybrid application's microservice may get a message before boot has checked it. */
  compiled(): CompiledRequirements {
    return (this.result ??= this.compile(this.requirements, this.resourceParameters));
  }

  compiledTrial(): CompiledRequirements {
    return (this.trial ??= this.compile(this.tried, []));
  }

  /** What the guard enforces and what it tries, as far as there is any. */
  allCompiled(): CompiledRequirements[] {
    const isGuarded = this.requirements.length > 0 || this.resourceParameters.length > 0;
    return [...(isGuarded ? [this.compiled()] : []), ...(this.tried.length > 0 ? [this.compiledTrial()] : [])];
  }

  private compile(
    requirements: readonly unknown[],
    resourceParameters: readonly ResourceParameter[],
  ): CompiledRequirements {
    const result = compileRequirements({ name: this.name, requirements, resourceParameters }, this.settings);
    if (this.kind === 'ws' || handlesMessages(this.method))
      result.keys.expect({ kind: 'payload', place: 'its payload', names: payloadNames(this.type, this.methodName) });
    return result;
  }

  /** Sockets and microservices hand `@AuthorizedResource()` a copy of the arguments, which leads to no call. */
  private needsCurrentCall(): boolean {
    if (this.isExternal) return true;
    return this.resourceParameters.length > 0 && (this.kind === 'ws' || handlesMessages(this.method));
  }
}
