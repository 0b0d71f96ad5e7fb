// An application whose every handler has one ordinary slip.
import { Body, Controller, Delete, Get, Inject, Module, Param, Patch, Post, Query } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { getRepositoryToken, InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { AuthzService, ChecksInHandler, Redact, RequirePermission } from 'nestjs-authz';
import { guarded } from 'nestjs-authz/typeorm';
import { DataSource, In, MoreThan, type Repository } from 'typeorm';
import { ann, bob, cid, dump } from '../../resources/tracker.js';
import { serve } from '../../support/apps.js';
import { SignIn } from '../../support/forum.js';
import { requireBesideNest } from '../../support/require-beside-nest.js';
import { failure } from '../../support/roles.js';
import { type Bed, ids } from './bed.js';

export function application(bed: Bed): void {
  async function boot() {
    const [{ ClsModule }, { ClsPluginTransactional, TransactionHost }, { TransactionalAdapterTypeOrm }] =
      await requireBesideNest('nestjs-cls', '@nestjs-cls/transactional', '@nestjs-cls/transactional-adapter-typeorm');
    const resources = bed.resources();
    const { Tasks } = resources;

    @Controller()
    class TasksController {
      constructor(
        @InjectRepository(bed.entities.tasks) private readonly tasks: Repository<any>,
        @Inject(AuthzService) private readonly authz: any,
      ) {}
      @Get('page') @ChecksInHandler() @Redact(Tasks) list() {
        return this.tasks.find({ take: 10 });
      }
      @Get('total') @ChecksInHandler() async total() {
        return { total: await this.tasks.count() };
      }
      @Get('search') @ChecksInHandler() search(@Query('over') over: string) {
        return this.tasks.findBy({ cost: MoreThan(over) });
      }
      @Get('joined') joined() {
        return this.tasks.createQueryBuilder('t').leftJoinAndSelect('t.labels', 'l').getMany();
      }
      @Get('projects/:projectId/tasks') nested(@Param('projectId') projectId: string) {
        return this.tasks.findBy({ projectId });
      }
      @Get(':id') @RequirePermission(Tasks.can('read')) show(@Param('id') id: string) {
        return this.tasks.findOneBy({ id });
      }
      @Patch('many') many(@Body() body: any) {
        return this.tasks.update({ id: In(body.ids) }, { title: 'many' });
      }
      @Patch('assign/:id') async assign(@Param('id') id: string, @Body() body: any) {
        return this.tasks.save(Object.assign(await this.tasks.findOneByOrFail({ id }), body));
      }
      @Patch('ignored/:id') async ignored(@Param('id') id: string) {
        const task = await this.tasks.findOneByOrFail({ id });
        await this.authz.check(Tasks.can('update'), task);
        return this.tasks.save({ ...task, title: 'ignored' });
      }
      @Patch('unawaited/:id') async unawaited(@Param('id') id: string) {
        this.authz.authorize(Tasks.can('update'), await this.tasks.findOneByOrFail({ id })).catch(() => {});
        return this.tasks.update(id, { title: 'unawaited' });
      }
      @Post() @ChecksInHandler() @Redact(Tasks) create(@Body() body: any) {
        return this.tasks.save(this.tasks.create(body));
      }
      @Delete(':id') @RequirePermission(Tasks.can('read')) remove(@Param('id') id: string) {
        return this.tasks.softDelete(id);
      }
    }

    @Module({
      providers: [{ provide: 'guarded', inject: [DataSource, AuthzService], useFactory: guarded }],
      exports: ['guarded'],
    })
    class GuardedModule {}

    const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: 'guarded' });
    const source = await bed.connect(2);
    const imports = [
      TypeOrmModule.forRootAsync({ useFactory: () => ({}), dataSourceFactory: async () => source }),
      guarded(TypeOrmModule.forFeature([bed.entities.tasks]), AuthzService),
      ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ imports: [GuardedModule], adapter })] }),
    ];
    const served = await serve({
      authz: { resources: Object.values(resources) },
      imports,
      controllers: [TasksController],
      providers: [{ provide: APP_GUARD, useClass: SignIn }],
    });
    const send = (method: string, path: string, body?: object) =>
      served.request(path, bob, {
        method,
        body: JSON.stringify(body),
        headers: { 'content-type': 'application/json' },
      });
    return { ...served, send, host: served.app.get(TransactionHost) };
  }

  it('shows and changes nothing that the rules forbid, whatever a handler forgets', async () => {
    const { send } = await boot();
    const get = async (path: string) => (await send('GET', path)).body;
    const before = await dump(bed.store);
    expect(ids(await get('/page'))).toEqual([1, 2, 4]);
    expect([await get('/total'), await get('/search?over=1'), await get('/projects/3/tasks')]).toEqual([
      { total: 3 },
      [],
      [],
    ]);
    expect(await get('/1')).toMatchObject({ title: 'task 1' });
    for (const path of ['/1', '/joined']) expect((await send('GET', path)).text).not.toMatch(/cost|spy|task 3/);
    const slips: [string, string, object][] = [
      ['PATCH', '/assign/1', { cost: 0 }],
      ['PATCH', '/assign/1', { id: 3 }],
      ['PATCH', '/ignored/2', {}],
      ['PATCH', '/unawaited/2', {}],
      ['PATCH', '/many', { ids: [1, 2, 3] }],
      ['POST', '/', { title: 'new', projectId: 3 }],
      ['DELETE', '/1', {}],
    ];
    for (const slip of slips) expect([slip, (await send(...slip)).status]).toEqual([slip, 403]);
    expect(await dump(bed.store)).toEqual(before);
    const created = await send('POST', '/', { title: 'new', projectId: 1 });
    expect([created.status, created.body.authorId, 'cost' in created.body]).toEqual([201, 2, false]);
  });

  it("serves a job under runAs, and nestjs-cls's transactions", async () => {
    const { app, host } = await boot();
    const authz = app.get(AuthzService);
    expect(
      ids(await authz.runAs(cid as any, () => app.get<Repository<any>>(getRepositoryToken(bed.entities.tasks)).find())),
    ).toEqual([3]);
    const rename = (...keys: number[]) =>
      authz.runAs(ann as any, () =>
        host.withTransaction(async () => {
          for (const key of keys) await host.tx.update('Task', key, { title: keys.join() });
        }),
      );
    await rename(1, 3);
    expect((await failure(rename(2, 4))).getStatus()).toBe(403);
    expect((await bed.store.rows('tasks')).map(({ title }) => title)).toEqual(['1,3', 'task 2', 'task 3', 'task 4']);
  });
}
