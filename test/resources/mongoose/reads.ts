// What needs no transaction: finding the model, the checks at boot, and reads.
import mongoose from 'mongoose';
import { anyone, is, not, resourceRole as matching, via } from 'nestjs-authz';
import { tableOf, toMongooseFilter } from 'nestjs-authz/mongoose';
import type { Server } from '../../orm/mongoose/server.js';
import { failure, misuse, resourceRole, where } from '../../support/roles.js';
import { documentsIn, id, ObjectId, resourceOf, Schema } from './bed.js';

export function documentReads(server: Server): void {
  describe(`reading Mongoose's documents in ${server.name}`, () => {
    const bed = documentsIn(server);
    const { model, boot, refusal } = bed;
    const projects = () =>
      model('Project', { name: String }, [
        { _id: id(1), name: 'open' },
        { _id: id(2), name: 'secret' },
      ]);
    const Open = where({ name: 'open' });

    it('refuses what names no model of the connection', async () => {
      const Project = await projects();
      expect(await failure(() => tableOf(undefined as any))).toEqual(misuse('INVALID_OPTIONS', 'import each other'));
      expect(await failure(() => tableOf(Project))).toEqual(misuse('INVALID_OPTIONS', 'client option'));
      expect(await failure(boot([resourceOf('Task', {})]))).toEqual(
        misuse('NOT_REGISTERED', 'Task is not among the models'),
      );
      await model('Task', {});
      const Tasks = resourceOf('Task', {}, {}, { client: () => Project });
      expect(await failure((await boot([Tasks])).on(Tasks).get(id(1)))).toEqual(
        misuse('INVALID_OPTIONS', 'the model of Project'),
      );
    });

    it("stops the boot with Mongoose's own error for a ref that names no model", async () => {
      await model('Task', { project: { type: ObjectId, ref: 'Projct' } });
      await model('Note', { projects: [{ type: ObjectId, ref: 'Projct' }] });
      for (const each of [
        resourceOf('Task', {}),
        resourceOf('Note', {}, { read: matching<any>('InOpen', { projects: is.some({ name: 'open' }) }) }),
      ])
        expect((await failure(boot([each]))).message).toContain('registered for model "Projct"');
    });

    it('shows only the id of a reference whose model has no resource, even where it is populated', async () => {
      await projects();
      const Task = await model('Task', { project: { type: ObjectId, ref: 'Project' } }, [
        { _id: id(1), project: id(2) },
      ]);
      const Tasks = resourceOf('Task', { read: ['project'] });
      const shown = await (await boot([Tasks])).redact(Tasks, await Task.findOne().populate('project'));
      expect({ ...shown }).toEqual({ project: id(2) });
    });

    it('shows a reference as its id, populates nothing, and follows it in a rule', async () => {
      await projects();
      const schema = new Schema({
        project: { type: ObjectId, ref: 'Project' },
        kind: String,
        about: { type: ObjectId, refPath: 'kind' },
      });
      schema.pre('find', function () {
        this.populate('project');
      });
      const Task = await model('Task', schema, [
        { _id: id(1), project: id(1), kind: 'Project', about: id(2) },
        { _id: id(2), project: id(2) },
        { _id: id(3) },
      ]);
      const Projects = resourceOf('Project', { read: ['name'] }, { read: Open });
      const inOpen = via('project', Projects.can('read'));
      const Tasks = resourceOf('Task', { read: ['id', 'project', 'about'] }, { see: inOpen, other: not(inOpen) });
      const authz = await boot([Projects, Tasks]);
      const tasks = authz.on(Tasks);
      expect({ ...(await tasks.get(String(id(1)).toUpperCase())) }).toEqual({
        id: String(id(1)),
        project: id(1),
        about: id(2),
      });
      expect((await tasks.get(id(1), { unredacted: true })).populated('project')).toBeUndefined();
      expect(await tasks.allowed('see', [1, 2, 3].map(id))).toEqual([id(1)]);
      expect(await tasks.allowed('other', [1, 2, 3].map(id))).toEqual([id(2), id(3)]);
      for (const key of ['abc', 'twelve chars', 5, { $ne: null }, id(9)])
        expect(await refusal(Task, () => tasks.get(key))).toEqual([404]);
      const shown = await authz.redact(Tasks, (await Task.find()).slice(0, 2));
      expect(shown.map(({ project }) => project && { ...project })).toEqual([{ name: 'open' }, null]);
      // That null stands for a hidden project, while a key is all there.
      const Unfiled = matching('Unfiled', { project: is.null() });
      for (const rule of [Tasks.can('other'), Unfiled])
        await expect(authz.check(rule, shown[1])).rejects.toMatchObject({ code: 'MISSING_FIELD' });
      expect(await authz.check(Unfiled, await tasks.get(id(2)))).toBe(false);
    });

    it('shows an array of references only where it is populated, so that an empty one reveals no hidden link', async () => {
      await projects();
      const Task = await model('Task', { projects: [{ type: ObjectId, ref: 'Project' }] }, [
        { _id: id(1), projects: [] },
        { _id: id(2), projects: [id(2)] },
      ]);
      const Tasks = resourceOf('Task', { read: ['projects'] });
      const authz = await boot([resourceOf('Project', {}, { read: Open }), Tasks]);
      expect(JSON.stringify(await authz.on(Tasks).getMany([id(1), id(2)]))).toBe('[{},{}]');
      expect(await authz.redact(Tasks, await Task.find().populate('projects'))).toEqual([
        { projects: [] },
        { projects: [] },
      ]);
    });

    it('shows the array of a lean record only if it has a record to show', async () => {
      await projects();
      const lists = [[], [id(2)], [id(1), id(2)]];
      const Task = await model(
        'Task',
        { projects: [{ type: ObjectId, ref: 'Project' }] },
        lists.map((projects) => ({ projects })),
      );
      const Tasks = resourceOf('Task', { read: ['projects'] });
      const authz = await boot([resourceOf('Project', { read: ['name'] }, { read: Open }), Tasks]);
      const shown = async (query: any) => JSON.stringify(await authz.redact(Tasks, await query.lean()));
      expect(await shown(Task.find())).toBe('[{},{},{}]');
      expect(await shown(Task.find().populate('projects'))).toBe('[{},{},{"projects":[{"name":"open"}]}]');
    });

    it('lets no function take a field that was not loaded for an empty one, at any depth', async () => {
      const locked = { type: Boolean, select: false };
      const schema = new Schema({
        bannedAt: Date,
        note: String,
        meta: { gone: Boolean, locked },
        steps: [{ gone: Boolean, locked }],
        extra: new Schema({ locked }),
        log: { type: [{ gone: Boolean }], select: false },
      });
      schema.pre('find', function () {
        this.select('-bannedAt -meta.gone -steps.gone');
      });
      const inner = { gone: true, locked: true };
      await model('Task', schema, [
        { _id: id(1), bannedAt: new Date(), meta: inner, steps: [inner], log: [null, { gone: true }] },
      ]);
      const allowed = async (check: (task: any) => boolean) => {
        const Tasks = resourceOf('Task', {}, { run: resourceRole('Checked', { check: (_, task) => check(task) }) });
        return (await boot([Tasks])).on(Tasks).allowed('run', [id(1)]);
      };
      for (const check of [(task) => !task.bannedAt, (task) => !task.meta.gone, (task) => !task.steps[0].gone])
        expect(await failure(allowed(check))).toEqual(misuse('MISSING_FIELD', 'was not loaded'));
      expect(await allowed((task) => !task.meta.locked || !task.steps.some(({ locked }) => locked))).toEqual([]);
      expect(await allowed((task) => !task.log.some((entry) => entry?.gone))).toEqual([]);
      expect(await allowed((task) => !task.note && !task.extra)).toEqual([id(1)]);
    });

    it('refuses two resources that share documents, and takes one for each discriminator', async () => {
      const Event = await model('Event', {}, [
        { _id: id(1), __t: 'Click' },
        { _id: id(2), __t: 'Sale' },
      ]);
      for (const name of ['Click', 'Sale']) Event.discriminator(name, new Schema({}));
      await model('Log', new Schema({}, { collection: 'events' }));
      for (const names of [
        ['Click', 'Event'],
        ['Event', 'Log'],
        ['Log', 'Sale'],
      ])
        expect(await failure(boot(names.map((name) => resourceOf(name, {}))))).toEqual(
          misuse('PROVIDER_REPEATED', names.join(' and ')),
        );
      const [Clicks, Sales] = [resourceOf('Click', {}), resourceOf('Sale', {})];
      expect(await (await boot([Clicks, Sales])).on(Sales).allowed('read', [id(1), id(2)])).toEqual([id(2)]);
    });

    it('takes null from a host with no transaction for no session, and from no other provider', async () => {
      await projects();
      const Projects = resourceOf('Project', { read: ['name'] }, {}, { inject: 'Host', client: (host) => host.tx });
      const get = async (host: object) =>
        (await boot([Projects], [{ provide: 'Host', useValue: host }])).on(Projects).get(id(1));
      expect((await get({ tx: null, isTransactionActive: () => false })).name).toBe('open');
      expect(await failure(get({ tx: null }))).toEqual(misuse('INVALID_OPTIONS', 'client option'));
    });

    it('follows a key inside an embedded object, also under not', async () => {
      await projects();
      const schema = new Schema({ meta: { projectId: ObjectId }, links: [{ to: { type: ObjectId, ref: 'Project' } }] });
      schema.virtual('project', { ref: 'Project', localField: 'meta.projectId', foreignField: '_id', justOne: true });
      await model(
        'Task',
        schema,
        [1, 2].map((n) => ({ _id: id(n), meta: { projectId: id(n) }, links: [{ to: id(n) }] })),
      );
      const Tasks = resourceOf(
        'Task',
        {},
        {
          nested: not(via('project', Open)),
          listed: not(where({ links: is.some({ to: is.related({ name: 'open' }) }) })),
        },
      );
      const tasks = (await boot([Tasks])).on(Tasks);
      for (const action of ['nested', 'listed']) expect(await tasks.allowed(action, [id(1), id(2)])).toEqual([id(2)]);
    });

    it('refuses to follow a key that a getter changes', async () => {
      await projects();
      const schema = new Schema({ projectId: { type: ObjectId, get: () => id(2) } });
      schema.virtual('project', { ref: 'Project', localField: 'projectId', foreignField: '_id', justOne: true });
      await model('Task', schema, [{ _id: id(1), projectId: id(1) }]);
      const Tasks = resourceOf('Task', {}, { read: not(via('project', Open)) });
      expect(await failure((await boot([Tasks])).on(Tasks).get(id(1)))).toEqual(
        misuse('UNSUPPORTED_FILTER', 'has a getter'),
      );
    });

    it('judges a path with select: false, and keeps it off the record', async () => {
      const hidden = { type: Boolean, select: false, default: false };
      await model('Task', { title: String, locked: hidden, steps: [{ name: String, locked: hidden }] }, [
        { _id: id(1), title: 'a', locked: true, steps: [] },
        { _id: id(2), title: 'b', steps: [{ name: 'x', locked: true }] },
        { _id: id(3), title: 'c', locked: false, steps: [{ name: 'y', locked: false }] },
      ]);
      const Tasks = resourceOf(
        'Task',
        { read: ['title', 'steps'] },
        { read: where({ locked: false }), run: not(where({ steps: is.some({ locked: true }) })) },
      );
      const authz = await boot([Tasks]);
      expect(await authz.on(Tasks).allowed('read', [1, 2, 3].map(id))).toEqual([id(2), id(3)]);
      expect(await authz.on(Tasks).allowed('run', [1, 2, 3].map(id))).toEqual([id(3)]);
      const record = await authz.on(Tasks).get(id(2), { unredacted: true });
      expect(JSON.stringify([record, await authz.on(Tasks).get(id(2))])).not.toContain('locked');
      expect([record.title, record.steps[0].name]).toEqual(['b', 'x']);
      expect(await failure(authz.check(Tasks.can('read'), record))).toEqual(misuse('MISSING_FIELD', 'locked'));
    });

    it('finds nothing that middleware hides, and takes no field that it leaves out for null', async () => {
      const schema = new Schema({ gone: Boolean, bannedAt: Date });
      schema.pre('find', function () {
        this.where({ gone: null }).select('-bannedAt');
      });
      await model('Task', schema, [
        { _id: id(1), bannedAt: new Date() },
        { _id: id(2), gone: true },
      ]);
      const Tasks = resourceOf('Task', {}, { run: where({ bannedAt: is.null() }) });
      const tasks = (await boot([Tasks])).on(Tasks);
      expect(await tasks.allowed('read', [id(1), id(2)])).toEqual([id(1)]);
      expect(await failure(tasks.allowed('run', [id(1)]))).toEqual(misuse('MISSING_FIELD', 'bannedAt'));
    });

    it("keeps a discriminator's resource to its own documents", async () => {
      const Event = await model('Event', { title: String }, [
        { _id: id(1), __t: 'Click' },
        { _id: id(2), __t: 'Sale' },
      ]);
      for (const name of ['Click', 'Sale']) Event.discriminator(name, new Schema({}));
      const Clicks = resourceOf('Click', {}, { read: where({ title: is.null() }) });
      const authz = await boot([Clicks]);
      expect(await authz.on(Clicks).allowed('read', [id(1), id(2)])).toEqual([id(1)]);
      expect(await failure(authz.check(Clicks.can('read'), await Event.findById(id(2))))).toEqual(
        misuse('INVALID_RESOURCE', 'Sale'),
      );
    });

    it('stops the boot at a written field that could not be judged', async () => {
      await projects();
      const ref = { type: ObjectId, ref: 'Project' };
      const schema = new Schema({
        ...{ on: String, about: { type: ObjectId, refPath: 'on' }, moved: { ...ref, get: (key) => key } },
        ...{
          grid: [[ref]],
          byName: { type: Map, of: ref },
          links: [{ to: ref }],
          ids: [ObjectId],
          meta: { projectId: ObjectId },
        },
      });
      schema.virtual('all', { ref: 'Project', localField: 'ids', foreignField: '_id' });
      schema.virtual('project', { ref: 'Project', localField: 'meta.projectId', foreignField: '_id', justOne: true });
      (await model('Task', schema)).discriminator('Bug', new Schema({}));
      const causes = {
        on: 'refPath',
        about: 'refPath',
        moved: 'getter',
        grid: 'holds keys',
        byName: 'holds keys',
        links: "can't be checked",
        ids: "'all'",
        all: 'virtual',
        meta: "'project'",
        __v: 'version',
        __t: 'discriminator',
      };
      for (const [field, cause] of Object.entries(causes)) {
        const error = await failure(boot([resourceOf('Project', {}), resourceOf('Task', { write: [field] })]));
        expect([field, error.name, error.message]).toEqual([field, 'AuthzError', expect.stringContaining(cause)]);
      }
    });

    it("refuses another model's filter", async () => {
      const [Project, Task] = [await projects(), await model('Task', { name: String })];
      const Projects = resourceOf('Project', {}, { read: Open });
      const filter = await (await boot([Projects])).where(Projects.can('read'));
      expect(await Project.countDocuments(toMongooseFilter(filter, Project))).toBe(1);
      expect(await failure(() => toMongooseFilter(filter, Task))).toEqual(
        misuse('INVALID_RESOURCE', 'toMongooseFilter()'),
      );
    });

    it('reads on a session, from the argument or from client, and writes on none without a transaction', async () => {
      const Project = await projects();
      // Starting a session connects to nothing.
      const session = (
        bed.connection.getClient() ?? new mongoose.mongo.MongoClient('mongodb://127.0.0.1')
      ).startSession();
      for (const [options, given] of [
        [{}, [session]],
        [{ client: () => session }, []],
        [{ inject: 'Host', client: async (host) => host.session }, []],
      ] as const) {
        const Projects = resourceOf('Project', {}, { read: anyone }, options);
        const projects = (await boot([Projects], [{ provide: 'Host', useValue: { session } }])).on(Projects, ...given);
        expect((await projects.get(id(1), { unredacted: true })).$session()).toBe(session);
        expect(await failure(projects.delete(id(1)))).toEqual(misuse('INVALID_OPTIONS', 'has no transaction'));
      }
      expect(await bed.stored(Project)).toHaveLength(2);
      await session.endSession();
    });
  });
}
