// One boot for boot.mjs: so many modules of 4 controllers of 20 routes, behind an authentication guard. Only the
// variant "with" imports the package. "hand" has a usual roles guard on each route.
import 'reflect-metadata';
import { Controller, Get, Injectable, Module, Param, SetMetadata, UseGuards } from '@nestjs/common';
import { NestFactory, Reflector } from '@nestjs/core';
import '@nestjs/platform-express';

const authz = process.argv[2] === 'with' && (await import('nestjs-authz'));
const forum = authz && (await import('./support.mjs'));
const LoadTopic =
  authz &&
  class extends forum.EditTopic {
    load() {}
  };
const requirements = authz && [authz.signedIn, forum.AdminRole, LoadTopic];
const times = (length, make) => Array.from({ length }, (_, index) => make(index));

class RolesGuard {
  constructor(reflector) {
    this.reflector = reflector;
  }
  canActivate(execution) {
    return this.reflector.get('role', execution.getHandler()) === execution.switchToHttp().getRequest().user.role;
  }
}
Reflect.decorate([Injectable(), Reflect.metadata('design:paramtypes', [Reflector])], RolesGuard);

function guards(route) {
  if (authz) return [authz.RequirePermission(requirements[route % 3])];
  return process.argv[2] === 'hand' ? [SetMetadata('role', `role${route % 3}`), UseGuards(RolesGuard)] : [];
}

function moduleOf(metadata) {
  return Reflect.decorate([Module(metadata)], class FeatureModule {});
}

function controller(index) {
  const type = { [`Controller${index}`]: class {} }[`Controller${index}`];
  times(20, (route) => {
    const name = `route${route}`;
    type.prototype[name] = { [name]() {} }[name];
    Param('id')(type.prototype, name, 0);
    const decorators = [Get(`${name}/:id`), ...guards(route)];
    Reflect.decorate(decorators, type.prototype, name, Object.getOwnPropertyDescriptor(type.prototype, name));
  });
  return Reflect.decorate([Controller(`c${index}`)], type);
}

const imports = times(Number(process.argv[3]), (feature) =>
  moduleOf({ controllers: times(4, (index) => controller(feature * 4 + index)) }),
);
if (authz) imports.push(authz.AuthzModule.forRoot({ roles: forum.roles, permissions: [LoadTopic], strict: true }));

const [began, before] = [performance.now(), process.cpuUsage()];
const app = await NestFactory.create(moduleOf({ imports }), { logger: false });
app.useGlobalGuards({ canActivate: () => true });
await app.listen(0, '127.0.0.1');
const { user, system } = process.cpuUsage(before);
console.log(JSON.stringify({ whole: performance.now(), nest: performance.now() - began, cpu: (user + system) / 1000 }));
await app.close();
