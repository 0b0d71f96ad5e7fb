// Runs the README's application as it is written.
import { readFileSync } from 'node:fs';
import { Body, Controller, Get, Injectable, Module, Param, Patch } from '@nestjs/common';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { Column, DataSource, Entity, PrimaryColumn } from 'typeorm';
import { serve } from '../support/apps.js';
import { importCode } from './recipe.js';

@Entity()
class Task {
  @PrimaryColumn('integer') id!: number;
  @Column('integer') orgId!: number;
  @Column('integer') authorId!: number;
  @Column('text') title!: string;
  @Column('integer') cost!: number;
}

const task = { id: 1, orgId: 1, authorId: 1, title: 'Plan', cost: 5 };

class Archive {
  find = (id: string) => Promise.resolve(id === '1' ? task : null);
}

it("gives each caller what the README's comments say", async () => {
  const blocks = Array.from(readFileSync('README.md', 'utf8').matchAll(/^```ts\n(.*?)^```$/gms), ([, code]) => code!);
  const nest = { Body, Controller, Get, Injectable, Module, Param, Patch, InjectRepository, TypeOrmModule };
  const code = blocks.filter((block) => block.includes('export class')).join('\n');
  const readme = await importCode(code, { ...nest, Task, Archive });
  const { app, request } = await serve(
    {
      authz: false,
      imports: [TypeOrmModule.forRoot({ type: 'sqljs', entities: [Task], synchronize: true }), readme.AppModule],
      controllers: [readme.ArchiveController],
      providers: [Archive, readme.UserRole, readme.AdminRole, readme.RestoreTask],
    },
    {
      before: (app) =>
        app.use((req: any, _: unknown, next: () => void) => {
          req.user = JSON.parse(req.headers['x-user'] ?? 'null');
          next();
        }),
    },
  );
  const tasks = app.get(DataSource).getRepository(Task);
  await tasks.insert({ ...task });
  const [author, admin, colleague, stranger] = [
    { id: 1, orgId: 1, isAdmin: false },
    { id: 2, orgId: 1, isAdmin: true },
    { id: 3, orgId: 1, isAdmin: false },
    { id: 4, orgId: 2, isAdmin: true },
  ];
  const patch = async (path: string, ...users: ({ id: number } | null)[]) => {
    const statuses = [];
    for (const user of users) {
      const body = new URLSearchParams({ title: `By ${user?.id}` });
      statuses.push((await request(path, user, { method: 'PATCH', body })).status);
    }
    return statuses;
  };

  expect((await request('/tasks', author)).body).toEqual([{ id: 1, title: 'Plan' }]);
  expect((await request('/tasks', admin)).body).toEqual([{ id: 1, title: 'Plan', cost: 5 }]);
  expect((await request('/tasks', stranger)).body).toEqual([]);
  expect((await request('/tasks')).body).toEqual([]);
  expect(await patch('/tasks/1', admin, author, colleague, stranger, null)).toEqual([200, 200, 403, 404, 401]);
  expect(await tasks.find()).toEqual([{ ...task, title: 'By 1' }]);
  expect(await patch('/archive/1', admin, author, colleague, stranger, null)).toEqual([200, 200, 403, 403, 401]);
  expect(await patch('/archive/2', admin)).toEqual([404]);
});
