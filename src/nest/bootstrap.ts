import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  type OnModuleInit,
} from '@nestjs/common';
import { ApplicationConfig, ExternalContextCreator, ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../core/errors.js';
import { Policy, START, STOP } from '../core/requirements/policy.js';
import { isSubclass } from '../core/values.js';
import { checkedOptions } from './boot/authz.options.js';
import { BootChecks } from './boot/boot-checks.js';
import { logError } from './boot/logger.js';
import { type Application, APPLICATION, OPTIONS } from './call/application.js';
import { arrangeExternalGuards, ClassGuard } from './call/authz.guard.js';
import { takeOverCall } from './call/run-handler.js';
import { HandlerExplorer } from './handler-explorer.js';
import { provideGuard, providersOf } from './internals/container.js';
import { recordResolvers } from './internals/graphql.js';
import { hookExternalGuards, hookPipeline } from './internals/pipeline.js';

/** Takes an application from its options to checked handlers and loaded policies, and stops them again. */
@Injectable()
export class Bootstrap implements OnModuleInit, OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  private readonly application: Application;
  private readonly explorer: HandlerExplorer;
  private readonly checks: BootChecks;
  private readonly started = new Set<Policy>();

  constructor(
    @Inject(APPLICATION) application: object,
    @Inject(OPTIONS) options: unknown,
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(ExternalContextCreator) creator: ExternalContextCreator,
    @Inject(ApplicationConfig) config: ApplicationConfig,
  ) {
    assertImportedOnce(modules);
    const { host, handlers } = (this.application = application as Application);
    host.options = checkedOptions(options);
    this.checks = new BootChecks(host, modules, config);
    this.explorer = new HandlerExplorer(modules, host, handlers.classes);
    this.explorer.explore(true);
    const guard = new ClassGuard(modules, application);
    for (const module of modules.values()) provideGuard(module, guard);
    hookExternalGuards(creator, arrangeExternalGuards);
    hookPipeline(creator, takeOverCall);
    recordResolvers(modules);
  }

  onModuleInit(): void {
    const { explorer, checks } = this;
    const { handlers, providers } = this.application;
    explorer.exploreLate(() => checks.checkApplication([...handlers.classes.values()], providers.classes()));
    handlers.onLateModule = () => explorer.exploreLate((added) => checks.checkPlacement(added));
  }

  /** After every `onModuleInit`, where applications connect to and seed the database that rules come from. */
  async onApplicationBootstrap(): Promise<void> {
    const { host, providers, handlers } = this.application;
    this.checks.checkSchemas(handlers.classes);
    try {
      for (const type of providers.classes()) {
        const policy = isSubclass(type, Policy) && host.provider(type)?.instance;
        if (policy instanceof Policy) await this.start(policy);
      }
      this.checks.checkPolicyNames();
    } catch (error) {
      this.onModuleDestroy();
      throw error;
    }
    host.onLatePolicy = (policy) => {
      if (this.started.has(policy)) return;
      this.start(policy).catch((error) => logError(`${policy.constructor.name} could not load.`, error));
    };
  }

  onModuleDestroy(): void {
    for (const policy of this.started) policy[STOP]?.();
  }

  onApplicationShutdown(): void {
    this.application.host.completeDecisions();
  }

  private async start(policy: Policy): Promise<void> {
    this.started.add(policy);
    await policy[START]?.();
  }
}

function assertImportedOnce(modules: ModulesContainer): void {
  if (providersOf(OPTIONS, modules.values()).length <= 1) return;
  throw new AuthzError(
    'MODULE_REPEATED',
    'AuthzModule.forRoot() is imported more than once. Keep the one in the root module: it is global, and it ' +
      'finds the roles, permissions and policies that other modules list in their providers.',
  );
}
