// Runs the tracker of the guide to resources as it is written.
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { serve } from '../support/apps.js';
import { importGuide } from './recipe.js';

it("gives each caller of the guide's tracker what the guide says", async () => {
  const { TrackerModule } = await importGuide('resources');
  const { app, request } = await serve({
    authz: {
      strict: 'explicit',
      user: (execution) => JSON.parse(execution.switchToHttp().getRequest().headers['x-user'] ?? 'null'),
    },
    imports: [TypeOrmModule.forRoot({ type: 'sqljs', autoLoadEntities: true, synchronize: true }), TrackerModule],
  });
  const [admin, member, stranger] = [{ id: 1 }, { id: 2 }, { id: 3 }];
  const source = app.get(DataSource);
  await source.query('INSERT INTO org VALUES (1), (2)');
  await source.query('INSERT INTO seat (orgId, userId, admin) VALUES (1, 1, true), (2, 3, true)');
  await source.query('INSERT INTO project (id, orgId) VALUES (1, 1), (2, 2)');
  await source.query('INSERT INTO membership (projectId, userId) VALUES (1, 2)');
  const send = async (user: unknown, method: string, path: string, sent?: object) => {
    const { status, body } = await request(path, user, {
      method,
      body: JSON.stringify(sent),
      headers: sent && { 'content-type': 'application/json' },
    });
    return status < 300 ? body : [status, ...(body.fields ?? [])];
  };

  const task = { id: 1, projectId: 1, assigneeId: 2, title: 'Plan', closed: false };
  expect(await send(member, 'POST', '/tasks', { projectId: '1', title: 'Plan' })).toEqual(task);
  expect(await send(admin, 'GET', '/tasks')).toEqual([{ ...task, cost: 0 }]);
  expect(await send(stranger, 'GET', '/tasks')).toEqual([]);
  expect([
    await send(stranger, 'GET', '/tasks/1'),
    await send(member, 'GET', '/tasks/abc'),
    await send(null, 'GET', '/tasks/1'),
    await send(member, 'DELETE', '/tasks/1'),
    await send(member, 'PATCH', '/tasks/1', { cost: 5 }),
    await send(member, 'PATCH', '/tasks/1', { projectId: 2 }),
    await send(admin, 'PATCH', '/tasks/1', { cost: 'much' }),
  ]).toEqual([[404], [404], [401], [403], [403, 'cost'], [403, 'projectId'], [400, 'cost']]);
  expect(await send(member, 'POST', '/tasks/1/close')).toEqual({ ...task, closed: true });
  expect(await send(member, 'POST', '/tasks/1/close')).toEqual([403]);
  expect(await source.query('SELECT * FROM task')).toEqual([{ ...task, closed: 1, cost: 0 }]);
  await send(admin, 'DELETE', '/tasks/1');
  expect(await source.query('SELECT * FROM task')).toEqual([]);
});
