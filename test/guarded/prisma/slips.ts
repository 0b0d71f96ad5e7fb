// An application in which each handler has forgotten something.
import { Body, Controller, Delete, Get, Inject, Param, Patch, Post, Query } from '@nestjs/common';
import { AuthzService, ChecksInHandler, RequirePermission, signedIn } from 'nestjs-authz';
import { guarded } from 'nestjs-authz/prisma';
import { trackerResources } from '../../resources/rules.js';
import { PrismaService, prismaTracker, trackerOn } from '../../resources/subjects/prisma.js';
import { bob, dump } from '../../resources/tracker.js';
import { serve } from '../../support/apps.js';
import { type Bed, ids } from './bed.js';

async function careless(prisma: any) {
  const tracker = trackerOn(prisma);
  const resources = trackerResources(tracker, prismaTracker);
  const { Tasks } = resources;
  const byId = (id: string) => ({ where: { id: Number(id) } });

  @Controller()
  class Slips {
    constructor(
      @Inject('DB') private readonly db: any,
      @Inject(AuthzService) private readonly authz: any,
    ) {}

    @Get('list')
    @ChecksInHandler()
    async list() {
      return { tasks: await this.db.task.findMany(), total: await this.db.task.count() };
    }

    @Get('search')
    search(@Query('cost') cost: string) {
      return this.db.task.findMany({ where: { cost: { gte: cost } } });
    }

    @Get('joined')
    joined() {
      return this.db.task.findUnique({ ...byId('1'), include: { labels: true } });
    }

    @Get('projects/:id/tasks')
    @RequirePermission(signedIn)
    nested(@Param('id') id: string) {
      return this.db.task.findMany({ where: { projectId: Number(id) } });
    }

    @Patch('assigned/:id')
    @RequirePermission(Tasks.can('update'))
    async assigned(@Param('id') id: string, @Body() body: object) {
      const task = await this.db.task.findUnique({ ...byId(id), omit: { settings: true } });
      return this.db.task.update({ ...byId(id), data: Object.assign(task, body) });
    }

    @Patch('ignored/:id')
    async ignored(@Param('id') id: string) {
      await this.authz.check(Tasks.can('update'), await this.db.task.findUnique(byId(id)));
      return this.db.task.update({ ...byId(id), data: { title: 'x' } });
    }

    @Patch('unawaited/:id')
    async unawaited(@Param('id') id: string) {
      this.authz.authorize(Tasks.can('update'), await this.db.task.findUnique(byId(id))).catch(() => {});
      return this.db.task.update({ ...byId(id), data: { title: 'x' } });
    }

    @Post('tasks')
    create(@Body() data: object) {
      return this.db.task.create({ data });
    }

    @Patch('tasks')
    many(@Body('ids') list: number[]) {
      return this.db.task.updateMany({ where: { id: { in: list } }, data: { title: 'x' } });
    }

    @Delete('tasks/:id')
    @RequirePermission(Tasks.can('read'))
    remove(@Param('id') id: string) {
      return this.db.task.delete(byId(id));
    }
  }
  const user = (execution) => JSON.parse(execution.switchToHttp().getRequest().headers['x-user']);
  const { request } = await serve({
    authz: { resources: Object.values(resources), user },
    controllers: [Slips],
    providers: [...tracker.providers, { provide: 'DB', inject: [PrismaService, AuthzService], useFactory: guarded }],
  });
  return (method: string, path: string, body?: object) =>
    request(path, bob, {
      method,
      ...(body && { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }),
    });
}

export function slips(bed: Bed): void {
  describe('careless handlers', () => {
    it('show nothing that is hidden', async () => {
      const send = await careless(bed.prisma);
      const { body, text } = await send('GET', '/list');
      expect([ids(body.tasks), body.total, text.includes('cost')]).toEqual([[1, 2, 4], 3, false]);
      expect((await send('GET', '/search?cost=0')).body).toEqual([]);
      expect((await send('GET', '/joined')).body.labels).toMatchObject([{ id: 'bug' }]);
      expect((await send('GET', '/projects/3/tasks')).body).toEqual([]);
    });

    it('store nothing that is forbidden', async () => {
      const [send, before] = [await careless(bed.prisma), await dump(bed.store)];
      const answers = [
        await send('PATCH', '/assigned/1', { title: 'x', cost: 0 }),
        await send('PATCH', '/assigned/1', { authorId: bob.id }),
        await send('PATCH', '/ignored/2'),
        await send('PATCH', '/unawaited/2'),
        await send('POST', '/tasks', { title: 'x', projectId: 3 }),
        await send('PATCH', '/tasks', { ids: [1, 2] }),
        await send('DELETE', '/tasks/1'),
      ];
      expect(answers.map(({ status }) => status)).toEqual(Array(7).fill(403));
      expect((await send('PATCH', '/tasks', { ids: [3] })).body).toEqual({ count: 0 });
      expect(await dump(bed.store)).toEqual(before);
      expect((await send('PATCH', '/assigned/1', { title: 'fine' })).body).toMatchObject({ title: 'fine' });
    });
  });
}
