import { EntityManager, EntitySchema, MikroORM, RequestContext } from '@mikro-orm/core';
import { LibSqlDriver } from '@mikro-orm/libsql';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { AuthzModule, AuthzService, Permission, resource, resourceRole, via, withLookup } from 'nestjs-authz';
import { lookupIn, tableOf, toMikroOrmWhere } from 'nestjs-authz/mikro-orm';

const id = { type: 'integer', primary: true } as const;
const Project = new EntitySchema<any>({ name: 'Project', properties: { id, archived: { type: 'boolean' } } });
const Task = new EntitySchema<any>({
  name: 'Task',
  properties: { id, project: { kind: 'm:1', entity: () => Project } },
});

const Live = resourceRole<any>('Live', { archived: false });
const Projects = resource(tableOf(Project), { actions: { read: Live } });

@Injectable()
class EditTask extends Permission<any> {
  constructor(readonly em: EntityManager) {
    super();
  }

  role() {
    return withLookup(via('project', Live), lookupIn(this.em, Task));
  }
}

it('lists and looks up with the entity manager that @mikro-orm/nestjs injects', async () => {
  const module = await Test.createTestingModule({
    imports: [
      MikroOrmModule.forRoot({ driver: LibSqlDriver, dbName: ':memory:', entities: [Project, Task] }),
      AuthzModule.forRoot({ resources: [Projects] }),
    ],
    providers: [EditTask],
  }).compile();
  await module.init();
  try {
    await module.get(MikroORM).schema.create();
    const { em } = module.get(EditTask);
    const authz = module.get(AuthzService).for({});
    await RequestContext.create(em, async () => {
      const tasks = [false, true].map((archived, at) => em.create(Task, { id: at + 1, project: { archived } }));
      await em.flush();
      expect(await em.find(Task, toMikroOrmWhere(await authz.where(EditTask), em, Task))).toEqual([tasks[0]]);
      em.clear();
      expect((await authz.filter(EditTask, await em.findAll(Task))).map((task: any) => task.id)).toEqual([1]);
      expect(await authz.on(Projects).allowed('read', [1, 2])).toEqual([1]);
    });
  } finally {
    await module.close();
  }
});
