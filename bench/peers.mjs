// Single checks and filters, beside other libraries. A ratio above 1 is how many times as long the other one takes.
// A word runs only the races with it in their title, and --quick only shows that it runs.
import assert from 'node:assert/strict';
import { AbilityBuilder, createMongoAbility, subject } from '@casl/ability';
import { AccessControl } from 'accesscontrol';
import { newEnforcer, newModelFromString } from 'casbin';
import { Abilities, and, Rbac, ResourceRole, role } from 'nestjs-authz';
import { createPermix } from 'permix';
import { byHand, EditTopic, interleave, range, report, roles, seeded, start } from './support.mjs';

const quick = process.argv.includes('--quick');
const [ROUNDS, WARM_UPS] = quick ? [1, 0] : [21, 3];
const SLICE_MS = 25;
const only = process.argv.slice(2).find((word) => word !== '--quick');
const random = seeded();

class Topic {
  constructor(id, authorId, locked) {
    this.id = id;
    this.authorId = authorId;
    this.locked = locked;
  }
}

const users = range(64).map((id) => ({ id, admin: id % 10 === 9 }));
const cases = range(1024).map((id) => {
  const user = users[random(64)];
  return { user, topic: new Topic(id, random(2) ? user.id : random(64), random(4) === 0) };
});

/** Makes sure that all give the hand-written answers, of which some allow and some deny. Then times them. */
async function race(title, questions, contenders) {
  if (only && !title.includes(only)) return;
  const expected = questions.map(contenders['hand-written']);
  assert(expected.includes(true) && expected.includes(false));
  const timed = {};
  for (const [name, ask] of Object.entries(contenders)) {
    assert.deepEqual(
      questions.map((question) => ask(question)),
      expected,
      `${name} disagrees`,
    );
    timed[name] = timer(questions, ask);
  }
  report(
    `${title} (${Math.round((100 * expected.filter(Boolean).length) / expected.length)}% allowed)`,
    'ns',
    await interleave(timed, ROUNDS, WARM_UPS),
  );
}

function timer(questions, ask) {
  let [count, next] = [4, 0];
  return () => {
    let [allowed, began] = [0, performance.now()];
    for (let left = count; left > 0; left--) {
      if (ask(questions[next])) allowed++;
      if (++next === questions.length) next = 0;
    }
    const each = (performance.now() - began) / count;
    assert(allowed <= count);
    count = Math.max(4, Math.min(count * 100, Math.round(SLICE_MS / each)));
    return each * 1e6;
  };
}

function caslFor(user) {
  const { can, build } = new AbilityBuilder(createMongoAbility);
  if (user.admin) can('manage', 'all');
  can('edit', Topic, { authorId: user.id, locked: false });
  return build({ detectSubjectType: (record) => record.constructor });
}

function permixFor(user) {
  const permix = createPermix();
  permix.setup({ topic: { edit: (topic) => user.admin || (topic.authorId === user.id && !topic.locked) } });
  return permix;
}

class TopicAbilities extends Abilities {
  define(they, { user }) {
    if (user.admin) they.can('manage', 'all');
    they.can('edit', Topic, { authorId: user.id, locked: false });
  }
}

const { authz } = await start({ roles, permissions: [EditTopic], policies: [TopicAbilities] });

// An application has many roles, conditions and types. With one of each, V8 would specialise a library unrealistically.
for (const index of range(12)) {
  const Other = class extends ResourceRole {
    where() {
      return { [`field${index}`]: index % 2 ? 'a' : 1 };
    }
  };
  const [field, type] = [`field${index}`, `type${index}`];
  const ability = createMongoAbility([{ action: 'read', subject: type, conditions: { [field]: index % 2 ? 'a' : 1 } }]);
  const permix = createPermix();
  permix.setup({ [type]: { read: index % 2 ? (row) => row[field] === 'a' : (row) => row[field] > 0 } });
  const requirement = and(
    role('other', ({ user }) => user.id >= 0),
    new Other(),
  );
  for (const id of range(50)) {
    const row = { [field]: index % 2 ? 'b' : 1 };
    authz.for({ id, [`own${index}`]: 1 }).checkSync(requirement, row);
    ability.can('read', subject(type, { ...row }));
    permix.check(type, 'read', row);
  }
}

const accessControl = new AccessControl({}, { policy: { ownerField: 'authorId' } });
accessControl.grant('member').where('$.topic.locked == false').updateOwn('topic');
accessControl.grant('admin').updateAny('topic');
const abac = await newEnforcer(
  newModelFromString(`
    [request_definition]
    r = sub, obj
    [policy_definition]
    p = sub, obj
    [policy_effect]
    e = some(where (p.eft == allow))
    [matchers]
    m = r.sub.admin || (r.obj.authorId == r.sub.id && r.obj.locked == false)`),
);

const [callers, abilities, permixes] = [(user) => authz.for(user), caslFor, permixFor].map((prepare) =>
  users.map(prepare),
);
const stateless = {
  accesscontrol: ({ user, topic }) =>
    accessControl.can(user.admin ? 'admin' : 'member', { user, topic }).updateOwn('topic').granted,
  casbin: ({ user, topic }) => abac.enforceSync(user, topic),
  'hand-written': ({ user, topic }) => byHand(user, topic),
};
const built = {
  'CASL, build and check': ({ user, topic }) => caslFor(user).can('edit', topic),
  'permix, set up and check': ({ user, topic }) => permixFor(user).check('topic', 'edit', topic),
};

await race('Roles, ready caller', cases, {
  'nestjs-authz': ({ user, topic }) => callers[user.id].checkSync(EditTopic, topic),
  'CASL, prebuilt': ({ user, topic }) => abilities[user.id].can('edit', topic),
  'permix, set up': ({ user, topic }) => permixes[user.id].check('topic', 'edit', topic),
  ...stateless,
});

await race('Roles, new caller', cases, {
  'nestjs-authz': ({ user, topic }) => authz.for(user).checkSync(EditTopic, topic),
  ...built,
  ...stateless,
});

const canEdit = TopicAbilities.can('edit', Topic);
await race('Abilities, new caller', cases, {
  'nestjs-authz': ({ user, topic }) => authz.for(user).checkSync(canEdit, topic),
  'nestjs-authz, can() written in the check': ({ user, topic }) =>
    authz.for(user).checkSync(TopicAbilities.can('edit', Topic), topic),
  ...built,
  ...stateless,
});

for (const size of quick ? [100] : [100, 1000, 10_000]) {
  const title = `Rbac, ${size.toLocaleString('en')} roles, new caller`;
  if (only && !title.includes(only)) continue;
  const resources = range(size / 10).map((index) => `data${index}`);
  const grants = range(size).map((index) => ({ name: `role${index}`, resource: resources[Math.floor(index / 10)] }));

  class Grants extends Rbac {
    define(rules) {
      for (const resource of resources) rules.resource(resource);
      for (const { name, resource } of grants) {
        rules.role(name);
        rules.allow(name, 'read', resource);
      }
    }
    roles({ user }) {
      return user.roles;
    }
  }
  const { authz } = await start({ policies: [Grants] });
  const canRead = new Map(resources.map((resource) => [resource, Grants.can('read', resource)]));
  const perRole = new Map(
    grants.map(({ name, resource }) => [name, createMongoAbility([{ action: 'read', subject: resource }])]),
  );
  const table = new Map(grants.map(({ name, resource }) => [name, resource]));
  const control = new AccessControl();
  for (const { name, resource } of grants) control.grant(name).readAny(resource);
  const enforcer = await newEnforcer(
    newModelFromString(`
      [request_definition]
      r = sub, obj, act
      [policy_definition]
      p = sub, obj, act
      [role_definition]
      g = _, _
      [policy_effect]
      e = some(where (p.eft == allow))
      [matchers]
      m = r.obj == p.obj && r.act == p.act && g(r.sub, p.sub)`),
  );
  await enforcer.addPolicies(grants.map(({ name, resource }) => [name, resource, 'read']));

  const questions = range(256).map(() => {
    const grant = grants[random(size)];
    const resource = random(2) ? grant.resource : resources[random(resources.length)];
    return { user: { roles: [grant.name] }, resource, requirement: canRead.get(resource) };
  });
  await race(title, questions, {
    'nestjs-authz': ({ user, requirement }) => authz.for(user).checkSync(requirement),
    'nestjs-authz, can() written in the check': ({ user, resource }) =>
      authz.for(user).checkSync(Grants.can('read', resource)),
    'CASL, prebuilt for each role': ({ user, resource }) => perRole.get(user.roles[0]).can('read', resource),
    accesscontrol: ({ user, resource }) => control.can(user.roles[0]).readAny(resource).granted,
    casbin: ({ user, resource }) => enforcer.enforceSync(user.roles[0], resource, 'read'),
    'hand-written': ({ user, resource }) => table.get(user.roles[0]) === resource,
  });
}

// The same goes for filters: with only one, V8 would specialise its reads, and it would seem twice as fast.
for (const index of range(12)) {
  const row = () => ({ [`field${index}`]: index % 2 ? 'a' : 1, [`flag${index}`]: true });
  const Other = class extends ResourceRole {
    where() {
      return row();
    }
  };
  await authz.for(users[0]).filter(new Other(), range(5000).map(row));
}

for (const size of quick ? [1000] : [10_000, 100_000, 1_000_000]) {
  const title = `filter, ${size.toLocaleString('en')} records`;
  if (only && !title.includes(only)) continue;
  const topics = range(size).map((id) => new Topic(id, random(4), random(4) === 0));
  const filters = {
    'nestjs-authz': (user) => authz.for(user).filter(EditTopic, topics),
    'nestjs-authz, as Abilities': (user) => authz.for(user).filter(canEdit, topics),
    'CASL, can() in a loop': (user) => topics.filter((topic) => abilities[user.id].can('edit', topic)),
    'permix, check() in a loop': (user) => topics.filter((topic) => permixes[user.id].check('topic', 'edit', topic)),
    'hand-written': (user) => topics.filter((topic) => byHand(user, topic)),
  };
  const timed = {};
  for (const [name, filter] of Object.entries(filters)) {
    assert.deepEqual(await filter(users[1]), filters['hand-written'](users[1]), `${name} disagrees`);
    let turn = 0;
    timed[name] = async () => {
      const began = performance.now();
      await filter(users[turn++ % 4]);
      return performance.now() - began;
    };
  }
  report(title, 'ms', await interleave(timed, size > 100_000 ? 7 : ROUNDS, WARM_UPS));
}
