// How long an application with 2,000 handlers takes from NestFactory.create() to listening, with the module and without.
// Each boot is a new process, as it is in life. A ratio is how many times as long as without the module.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { Controller, Get, Param } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import '@nestjs/platform-express';
import { AuthzModule, RequirePermission, signedIn } from 'nestjs-authz';
import { AdminRole, EditTopic, interleave, moduleOf, range, report, roles } from './support.mjs';

class LoadTopic extends EditTopic {
  load() {}
}

function controller(index, guarded) {
  const type = { [`Controller${index}`]: class {} }[`Controller${index}`];
  for (const route of range(20)) {
    const name = `route${route}`;
    type.prototype[name] = { [name]() {} }[name];
    Param('id')(type.prototype, name, 0);
    const decorators = [
      Get(`${name}/:id`),
      ...(guarded ? [RequirePermission([signedIn, AdminRole, LoadTopic][route % 3])] : []),
    ];
    Reflect.decorate(decorators, type.prototype, name, Object.getOwnPropertyDescriptor(type.prototype, name));
  }
  Controller(`c${index}`)(type);
  return type;
}

async function boot(guarded) {
  const imports = range(25).map((feature) =>
    moduleOf({ controllers: range(4).map((index) => controller(feature * 4 + index, guarded)) }),
  );
  if (guarded) imports.push(AuthzModule.forRoot({ roles, permissions: [LoadTopic], strict: true }));
  const began = performance.now();
  const app = await NestFactory.create(moduleOf({ imports }), { logger: false });
  await app.listen(0, '127.0.0.1');
  console.log(performance.now() - began);
  await app.close();
}

if (process.argv[2]) await boot(process.argv[2] === 'with');
else {
  const run = (variant) => () => Number(execFileSync(process.execPath, [fileURLToPath(import.meta.url), variant]));
  report(
    'Boot with 2,000 handlers',
    'ms',
    await interleave({ 'without the module': run('without'), 'with it': run('with') }, 25, 1),
  );
}
