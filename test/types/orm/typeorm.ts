import { TransactionHost } from '@nestjs-cls/transactional';
import type { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { getDataSourceToken } from '@nestjs/typeorm';
import { type AuthzService, inherit, is, resource, resourceRole, signedIn, via, viaSome } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/typeorm';
import { Column, Entity, EntitySchema, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';

@Entity()
class Project {
  @PrimaryGeneratedColumn() id!: number;
  @Column() isOpen!: boolean;
  @ManyToOne(() => Project) parent?: Relation<Project> | null;
  @OneToMany(() => Task, (task) => task.project) tasks?: Relation<Task[]>;
}

@Entity()
class Task {
  @PrimaryGeneratedColumn() id!: number;
  @Column() title!: string;
  @Column() projectId!: number;
  @Column() dueAt!: Date;
  @ManyToOne(() => Project) project?: Project;
  @ManyToOne(() => Project) wrapped!: Relation<Project>;
  @ManyToOne(() => Project) lazy!: Promise<Project>;
  @OneToMany(() => Project, 'task') lazyMany?: Promise<Project[]>;

  isLate(): boolean {
    return this.dueAt < new Date();
  }
}

const Open = resourceRole<Project>('Open', { isOpen: true });
const Titled = resourceRole<Task>('Titled', { title: 'a', dueAt: is.lt(new Date()) });
const Projects = resource(tableOf(Project), {
  actions: { read: inherit('parent', Open), archive: viaSome('tasks', Titled) },
  fields: { read: ['id', 'tasks'] },
});
const Tasks = resource(tableOf(Task), {
  actions: {
    read: via('project', Projects.can('read')),
    create: via('wrapped', Projects.can('archive')),
    update: via('lazy', Projects.can('read')),
    delete: viaSome('lazyMany', Open),
    close: { before: Titled, after: via('lazy', Open) },
  },
  fields: { read: ['title', 'project', 'lazy'], write: ['projectId', { title: { on: ['close'] } }] },
});

declare const authz: AuthzService;
const task = await authz.on(Tasks).get(1, { unredacted: true });
task satisfies Task;
await authz.check(Tasks.can('close'), task);
await authz.check(Tasks.can('close'), new Task());

// @ts-expect-error The field is misspelt.
resource(tableOf(Task), { actions: { read: signedIn }, fields: { read: ['titel'] } });
// @ts-expect-error The action is not declared.
Tasks.can('archive');
// @ts-expect-error The rule is about projects.
resource(tableOf(Task), { actions: { read: Projects.can('read') } });
// @ts-expect-error The relation is misspelt.
resource(tableOf(Task), { actions: { read: via('projekt', Projects.can('read')) } });
// @ts-expect-error The relation leads to projects.
resource(tableOf(Task), { actions: { read: via('project', Tasks.can('read')) } });
// @ts-expect-error So does the wrapped one.
resource(tableOf(Task), { actions: { read: via('wrapped', Tasks.can('read')) } });
// @ts-expect-error So does the lazy one.
resource(tableOf(Task), { actions: { read: via('lazy', Tasks.can('read')) } });

declare const schema: EntitySchema<{ id: number }>;
resource(tableOf(schema), { actions: { read: signedIn }, fields: { read: ['id'] } });
// @ts-expect-error The schema has no such field.
resource(tableOf(schema), { actions: { read: signedIn }, fields: { read: ['title'] } });

tableOf(Task, { inject: getDataSourceToken('archive') });
tableOf(Task, { inject: TransactionHost, client: (host) => host.tx });
tableOf(Task, { inject: TransactionHost<TransactionalAdapterTypeOrm>, client: (host) => host.tx });
// @ts-expect-error The function gives no manager.
tableOf(Task, { inject: TransactionHost<TransactionalAdapterTypeOrm>, client: (host) => host });
