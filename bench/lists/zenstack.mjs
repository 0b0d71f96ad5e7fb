// ZenStack with its policy plugin, on the tables and the rule of the resource.
import { register } from 'node:module';
import pg from 'pg';
import { kyselyByHand } from './kysely-by-hand.mjs';

// ZenStack asks for a newer Kysely than the one that this project installs under that name.
const hook = `export const resolve = (name, context, next) =>
  next(context.parentURL?.includes('/@zenstackhq/') ? name.replace(/^kysely(?=$|[/])/, 'kysely-0.29') : name, context);`;

/**
 * What `zen generate` makes of the models with this policy on Task, and its like on Project and Comment, written out since that tool needs far more packages:
 *
 *     @@allow('read,update', assigneeId == auth().id || project.members?[userId == auth().id] || project.org.admins?[userId == auth().id])
 */
function schemaOf({ array, binary, call, field, literal, member }) {
  const names = (...fields) =>
    array(
      'Int',
      fields.map((name) => field(name)),
    );
  const attribute = (name, args) => ({ name, args: Object.entries(args).map(([name, value]) => ({ name, value })) });
  const id = { type: 'Int', id: true, attributes: [{ name: '@id' }] };
  const keyOf = (relation) => ({ type: 'Int', foreignKeyFor: [relation] });
  const toMany = (type, opposite) => ({ type, array: true, relation: { opposite } });
  const toOne = (type, key, opposite) => ({
    type,
    attributes: [attribute('@relation', { fields: names(key), references: names('id') })],
    relation: { opposite, fields: [key], references: ['id'] },
  });
  const named = (parts) => Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, { name, ...part }]));
  const model = (fields) => ({
    fields: named({ id, ...fields }),
    idFields: ['id'],
    uniqueFields: { id: { type: 'Int' } },
  });
  const usersOf = (type, relation, key, opposite) => ({
    fields: named({
      [key]: { ...keyOf(relation), id: true },
      userId: { type: 'Int', id: true },
      [relation]: toOne(type, key, opposite),
    }),
    attributes: [attribute('@@id', { fields: names(key, 'userId') })],
    idFields: [key, 'userId'],
    uniqueFields: { [`${key}_userId`]: { [key]: { type: 'Int' }, userId: { type: 'Int' } } },
  });
  const isCaller = (name) => binary(field(name), '==', member(call('auth'), ['id']));
  const at = ([first, ...rest]) => (rest.length > 0 ? member(field(first), rest) : field(first));
  const among = (...path) => binary(at(path), '?', isCaller('userId'));
  const inProject = (...path) => binary(among(...path, 'members'), '||', among(...path, 'org', 'admins'));
  const involved = (...path) =>
    binary(
      binary(at([...path, 'assigneeId']), '==', member(call('auth'), ['id'])),
      '||',
      inProject(...path, 'project'),
    );
  const allowing = (condition) => ({
    attributes: [attribute('@@allow', { operation: literal('read,update'), condition })],
  });
  return {
    provider: { type: 'postgresql' },
    models: named({
      Org: model({ admins: toMany('Admin', 'org'), projects: toMany('Project', 'org') }),
      Admin: usersOf('Org', 'org', 'orgId', 'admins'),
      Comment: {
        ...model({ taskId: keyOf('task'), body: { type: 'String' }, task: toOne('Task', 'taskId', 'comments') }),
        ...allowing(involved('task')),
      },
      Project: {
        ...model({
          orgId: keyOf('org'),
          org: toOne('Org', 'orgId', 'projects'),
          members: toMany('Member', 'project'),
          tasks: toMany('Task', 'project'),
        }),
        ...allowing(inProject()),
      },
      Member: usersOf('Project', 'project', 'projectId', 'members'),
      Task: {
        ...model({
          title: { type: 'String' },
          assigneeId: { type: 'Int' },
          projectId: keyOf('project'),
          project: toOne('Project', 'projectId', 'tasks'),
          comments: toMany('Comment', 'task'),
        }),
        ...allowing(involved()),
      },
    }),
    typeDefs: named({
      Auth: { fields: named({ id: { type: 'Int', attributes: id.attributes } }), attributes: [{ name: '@@auth' }] },
    }),
    authType: 'Auth',
    plugins: {},
  };
}

export async function withZenStack(url) {
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
  const { ORMErrorReason, ZenStackClient } = await import('@zenstackhq/orm');
  const { PostgresDialect } = await import('@zenstackhq/orm/dialects/postgres');
  const { ExpressionUtils } = await import('@zenstackhq/orm/schema');
  const { PolicyPlugin } = await import('@zenstackhq/plugin-policy');
  const dialect = new PostgresDialect({ pool: new pg.Pool({ connectionString: url, max: 1 }) });
  const plain = new ZenStackClient(schemaOf(ExpressionUtils), { dialect });
  const db = plain.$use(new PolicyPlugin());
  const missing = (error) => (error.reason === ORMErrorReason.NOT_FOUND ? null : Promise.reject(error));
  return {
    client: plain,
    clientOf: (id) => db.$setAuth({ id }),
    guarded: {
      get: (user, id) => db.$setAuth({ id: user }).task.findUnique({ where: { id } }),
      update: (user, id, title) =>
        db.$setAuth({ id: user }).task.update({ where: { id }, data: { title } }).catch(missing),
    },
    byHand: kyselyByHand(plain.$qb),
    close: () => plain.$disconnect(),
  };
}
