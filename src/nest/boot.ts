import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  type OnModuleInit,
} from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../core/errors.js';
import { Policy, START, STOP } from '../core/requirements/policy.js';
import { isSubclass } from '../core/values.js';
import { checkedOptions } from './authz.options.js';
import { BootChecks } from './boot-checks.js';
import { promiseInterceptor } from './call.interceptor.js';
import type { Runtime } from './runtime.js';
import { OPTIONS, RUNTIME } from './tokens.js';

/** Takes an application from its options to checked handlers and loaded policies, and stops them again. */
@Injectable()
export class Boot implements OnModuleInit, OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  private readonly runtime: Runtime;
  private readonly checks: BootChecks;
  private readonly started = new Set<Policy>();

  constructor(
    @Inject(RUNTIME) runtime: object,
    @Inject(OPTIONS) options: unknown,
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(ApplicationConfig) config: ApplicationConfig,
  ) {
    if ([...modules.values()].filter((module) => module.providers.has(OPTIONS)).length > 1) {
      throw new AuthzError(
        'MODULE_REPEATED',
        'AuthzModule.forRoot() is imported more than once. Keep the one in the root module: it is global, and it ' +
          'finds the roles, permissions and policies that other modules list in their providers.',
      );
    }
    this.runtime = runtime as Runtime;
    this.checks = new BootChecks(this.runtime, modules);
    this.runtime.options = checkedOptions(options);
    this.runtime.endpoints.equip();
    // Nest adds the application's own global interceptors later, so this one is outside them all.
    if (this.runtime.endpoints.all.some((each) => each.decidesInside)) config.addGlobalInterceptor(promiseInterceptor);
  }

  onModuleInit(): void {
    const { runtime, checks } = this;
    runtime.endpoints.surveyLate(() => checks.checkApplication());
    runtime.onLateModule = () => runtime.endpoints.surveyLate((added) => checks.checkPlacement(added));
  }

  /** After every `onModuleInit`, where applications connect to and seed the database that rules come from. */
  async onApplicationBootstrap(): Promise<void> {
    const { runtime } = this;
    try {
      for (const type of runtime.providers.classes()) {
        const policy = isSubclass(type, Policy) && runtime.provider(type)?.instance;
        if (policy instanceof Policy) await this.start(policy);
      }
      this.checks.checkPolicyNames();
    } catch (error) {
      this.onModuleDestroy();
      throw error;
    }
    runtime.onLatePolicy = (policy) => {
      if (this.started.has(policy)) return;
      this.start(policy).catch((error) => runtime.logError(`${policy.constructor.name} could not load.`, error));
    };
  }

  onModuleDestroy(): void {
    for (const policy of this.started) policy[STOP]?.();
  }

  onApplicationShutdown(): void {
    this.runtime.audit.close();
  }

  private async start(policy: Policy): Promise<void> {
    this.started.add(policy);
    await policy[START]?.();
  }
}
