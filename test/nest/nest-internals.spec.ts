// Each test sets what the package reads or writes beside what Nest's own decorators and container do.
import { ApolloDriver } from '@nestjs/apollo';
import {
  Controller,
  createParamDecorator,
  Get,
  Inject,
  Injectable,
  Next,
  Res,
  Scope,
  Sse,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import {
  GraphQLModule,
  Mutation,
  Query,
  ResolveField,
  ResolveReference,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { EventPattern, GrpcMethod, GrpcStreamCall, MessagePattern } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import * as container from '../../src/nest/internals/container.js';
import * as graphql from '../../src/nest/internals/graphql.js';
import * as metadata from '../../src/nest/internals/metadata.js';
import { serve } from '../support/apps.js';

const nest = { ...container, ...graphql, ...metadata };

function decorated(onClass: ClassDecorator, onMethod?: MethodDecorator, onParameter?: ParameterDecorator) {
  class Subject {
    run() {}
  }
  const descriptor = Object.getOwnPropertyDescriptor(Subject.prototype, 'run')!;
  onParameter?.(Subject.prototype, 'run', 0);
  onMethod?.(Subject.prototype, 'run', descriptor);
  onClass(Subject);
  return { type: Subject, method: descriptor.value };
}

describe("Nest's metadata", () => {
  it.each<[string, ClassDecorator, MethodDecorator | undefined, boolean, string | undefined]>([
    ['@Get', Controller(), Get(), true, 'http'],
    ['@Sse', Controller(), Sse(), true, 'http'],
    ['@MessagePattern', Controller(), MessagePattern('a'), true, 'rpc'],
    ['@EventPattern', Controller(), EventPattern('a'), true, 'rpc'],
    ['@GrpcMethod', Controller(), GrpcMethod('A', 'B'), true, 'rpc'],
    ['@SubscribeMessage', WebSocketGateway(), SubscribeMessage('a'), false, 'ws'],
    ['@Query', Resolver('Board'), Query('a'), false, 'graphql'],
    ['@Mutation', Resolver(), Mutation('a'), false, 'graphql'],
    ['@Subscription', Resolver(), Subscription('a'), false, 'graphql'],
    ["any method of @Resolver('Query')", Resolver('Query'), undefined, false, 'graphql'],
    ['@ResolveField', Resolver('Board'), ResolveField(), false, 'field'],
    ['@ResolveReference', Resolver('Board'), ResolveReference(), false, 'field'],
    ["a controller's plain method", Controller(), undefined, true, undefined],
    ["a resolver's plain method", Resolver('Board'), undefined, false, undefined],
    ['@SubscribeMessage outside a gateway', Injectable(), SubscribeMessage('a'), false, undefined],
  ])('still shows what %s is', (_, onClass, onMethod, isController, kind) => {
    const { type, method } = decorated(onClass, onMethod);
    expect(nest.handlerKind(type, 'run', method, isController)).toBe(kind);
  });

  it.each([
    ['guard', UseGuards],
    ['interceptor', UseInterceptors],
    ['filter', UseFilters],
  ] as const)('still keeps a %s where the package adds one', (kind, Use) => {
    const [first, second] = [class First {}, class Second {}];
    const [ours, theirs] = [
      decorated(Injectable(), Use(first)).method,
      decorated(Injectable(), Use(first, second)).method,
    ];
    nest.addEnhancer(kind, ours, second, 'last');
    const all = (target) => Reflect.getMetadataKeys(target).map((key) => [key, Reflect.getMetadata(key, target)]);
    expect(all(ours)).toEqual(all(theirs));
  });

  it('still shows which route is a stream of events', () => {
    expect([Sse(), Get()].map((each) => nest.isEventStream(decorated(Controller(), each).method))).toEqual([
      true,
      false,
    ]);
  });

  it('still shows which message has no reply, and which handler answers through its stream', () => {
    const facts = (decorator: MethodDecorator) => {
      const { type, method } = decorated(Controller(), decorator);
      return [nest.handlesEvents(method), nest.sendsOwnMessages(type, 'run', method)];
    };
    expect([MessagePattern('a'), EventPattern('a'), GrpcStreamCall('A', 'B')].map(facts)).toEqual([
      [false, false],
      [true, false],
      [false, true],
    ]);
  });

  it('still shows who sends their own response, and what a custom parameter was given', () => {
    const parameters = [Res(), Next(), Res({ passthrough: true }), undefined];
    expect(parameters.map((each) => nest.sendsOwnResponse(decorated(Controller(), Get(), each).type, 'run'))).toEqual([
      true,
      true,
      false,
      false,
    ]);
    const factory = () => null;
    expect(
      nest.parameterData(decorated(Controller(), Get(), createParamDecorator(factory)('given')).type, 'run'),
    ).toEqual(['given']);
  });
});

describe("Nest's container", () => {
  it('still hands all guards of a call one context, and resolves a guard that is provided while providers are built', async () => {
    const seen: unknown[] = [];
    class LateGuard {
      canActivate(execution) {
        return seen.push(execution) > 0;
      }
    }
    const { type } = decorated(Controller(), Get());
    const useFactory = (modules: ModulesContainer) => {
      for (const module of modules.values()) nest.provideGuard(module, new LateGuard());
      nest.addEnhancer('guard', type, LateGuard, 'last');
    };
    const setup = {
      authz: false as const,
      controllers: [type],
      providers: [{ provide: 'EQUIP', useFactory, inject: [ModulesContainer] }],
    };
    const { request } = await serve(setup, { before: (app) => void app.useGlobalGuards(new LateGuard()) });
    await request('/');
    expect([seen.length, new Set(seen).size]).toEqual([2, 1]);
  });

  it('still tells classes, scopes and placeholders apart', async () => {
    @Injectable({ scope: Scope.REQUEST, durable: true })
    class Scoped {}
    class Plain {}
    const wrapperOf = (modules, token) =>
      [...modules.values()].find(({ providers }) => providers.has(token)).providers.get(token);
    const early = {
      provide: 'EARLY',
      inject: [ModulesContainer],
      useFactory: (modules) => nest.isPlaceholder(wrapperOf(modules, 'MADE')),
    };
    const made = { provide: 'MADE', inject: ['EARLY'], useFactory: () => new Plain() };
    const module = await Test.createTestingModule({ providers: [Scoped, early, made] }).compile();
    const [scoped, plain] = [Scoped, 'MADE'].map((token) => wrapperOf(module.get(ModulesContainer), token));
    const facts = (wrapper) => [
      nest.classOf(wrapper),
      nest.isSingleton(wrapper),
      nest.isDurable(wrapper),
      nest.isPlaceholder(wrapper),
    ];
    expect([facts(scoped), facts(plain), module.get('EARLY')]).toEqual([
      [Scoped, false, true, false],
      [Plain, true, false, false],
      true,
    ]);
    expect(await nest.moduleRefOf(scoped).resolve(Scoped)).toBeInstanceOf(Scoped);
  });

  it('still knows aliases, and what is injected into a constructor or a property', async () => {
    @Injectable()
    class Needy {
      @Inject('B') b: unknown;
      constructor(@Inject('A') readonly a: unknown) {}
    }
    const providers = [
      Needy,
      { provide: 'A', useValue: {} },
      { provide: 'B', useValue: {} },
      { provide: 'ALIAS', useExisting: 'A' },
    ];
    const modules = (await Test.createTestingModule({ providers }).compile()).get(ModulesContainer);
    const provider = (token) => nest.providersOf(token, modules.values())[0]!;
    expect(nest.dependenciesOf(provider(Needy)).map(({ token }) => token)).toEqual(['A', 'B']);
    expect(['A', 'ALIAS'].map(provider).map(nest.isAlias)).toEqual([false, true]);
  });

  it("still holds GraphQL's options", async () => {
    const imports = [
      GraphQLModule.forRootAsync({
        driver: ApolloDriver,
        useFactory: () => ({ fieldResolverEnhancers: ['guards' as const] }),
      }),
    ];
    const modules = (await Test.createTestingModule({ imports }).compile()).get(ModulesContainer);
    expect([nest.fieldsRun('guards', modules), nest.fieldsRun('interceptors', modules)]).toEqual([true, false]);
  });
});
