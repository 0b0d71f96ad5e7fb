// Loads two instances of the forum on PostgreSQL while their rules change, and checks every response.
//
//   npm run build && npx nest build && node bench/soak.mjs [--requests 100000] [--connections 64]
//
// --quick only shows that it runs.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { cpus, loadavg } from 'node:os';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual, parseArgs } from 'node:util';
import pg from 'pg';

const { values: options } = parseArgs({
  options: {
    requests: { type: 'string', default: '100000' },
    connections: { type: 'string', default: '64' },
    quick: { type: 'boolean' },
    instance: { type: 'boolean' },
  },
});
const [REQUESTS, CONNECTIONS] = options.quick ? [200, 4] : [Number(options.requests), Number(options.connections)];
const SERVER = process.env.AUTHZ_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres';
const [USERS, TOPICS, WARM_UP, PRIVATE_BOARD] = [options.quick ? 12 : 200, 600, Math.ceil(REQUESTS / 20), 3];
const EDIT_PAUSE = 500;
const DEADLINE = 30 * 60_000;

/** The rules that are revoked and restored in turn, by their name in the model. */
const SWITCHED = {
  staffRead: { role: 'staff', action: 'read' },
  membersReply: { role: 'member', action: 'reply' },
  moderatorsModerate: { role: 'moderator', action: 'moderate' },
};

/** One clock for all processes, in milliseconds. */
const now = () => Number(process.hrtime.bigint()) / 1e6;

let seed = 1;
const random = (below) => (seed = (seed * 48_271) % 2_147_483_647) % below;
const pick = (list) => list[random(list.length)];

// The model: who may do what, written without the library or the forum's code. A guest is null.

const holds = (user, role, board) => user?.role === role && (user.board === null || user.board === board);

function seesBoard(rules, user, board) {
  if (board !== PRIVATE_BOARD || user?.admin) return true;
  return rules.staffRead && (holds(user, 'staff', board) || holds(user, 'moderator', board));
}

function sees(rules, user, topic) {
  if (!topic || !seesBoard(rules, user, topic.board)) return false;
  return !topic.draft || user?.admin || topic.author === user?.id;
}

function edits(rules, user, topic) {
  if (!user || !sees(rules, user, topic)) return false;
  if (user.admin || (rules.moderatorsModerate && holds(user, 'moderator', topic.board))) return true;
  return topic.author === user.id && !holds(user, 'muted', topic.board);
}

function replies(rules, user, topic) {
  return !topic.draft && (user.admin || (rules.membersReply && !holds(user, 'muted', topic.board)));
}

/** A request, and `expect(rules, seen)`, which gives what must be seen in its response. */
function nextRequest(users, topics) {
  const user = random(10) === 0 ? null : pick(users);
  const own = topics.filter(({ author }) => author === user?.id);
  const topic = random(25) === 0 ? undefined : pick(own.length > 0 && random(3) === 0 ? own : topics);
  const path = `/topics/${topic?.id ?? 999_999}`;
  const editable = (rules, ids) => ids.filter((id) => edits(rules, user, topics[id - 1]));
  const guarded = (may, success) => (rules) => {
    if (!user) return { status: 302 };
    return { status: !sees(rules, user, topic) ? 404 : may(rules, user, topic) ? success : 403 };
  };

  const kind = random(100);
  if (kind < 25) {
    const [board, page] = [random(4), 1 + random(3)];
    const expect = (rules, seen) => ({
      status: seesBoard(rules, user, board) ? 200 : 404,
      boards: [1, 2, 3, 4].filter((each) => seesBoard(rules, user, each)),
      topics: topics
        .filter((each) => (!board || each.board === board) && sees(rules, user, each))
        .map(({ id }) => id)
        .reverse()
        .slice(page * 10 - 10, page * 10),
      editable: editable(rules, seen.topics),
    });
    return { user, path: `${board ? `/boards/${board}` : '/'}?page=${page}`, expect };
  }
  if (kind < 60) {
    const expect = (rules) => ({
      status: sees(rules, user, topic) ? 200 : 404,
      editable: topic ? editable(rules, [topic.id]) : [],
    });
    return { user, path, expect };
  }
  if (kind < 75) return { user, path: `${path}/edit`, expect: guarded(edits, 200) };
  if (kind < 85) return { user, path: `${path}/edit`, form: 'title=a&body=b&draft=on', expect: guarded(edits, 303) };
  if (kind < 92) return { user, path: `${path}/replies`, form: 'body=b', expect: guarded(replies, 303) };
  // Only deletions that must fail are sent, so that the model's topics stay true.
  if (kind < 97 && !edits({ staffRead: true, moderatorsModerate: true }, user, topic)) {
    return { user, path: `${path}/delete`, form: '', expect: guarded(edits, 303) };
  }
  return { user, path: '/admin', expect: () => ({ status: !user ? 302 : user.admin ? 200 : 403 }) };
}

/** A response is right if one of these versions of the rules gives it. Each part is a decision of its own. */
function judge({ user, expect }, { status, body }, versions) {
  const ids = (pattern) => [...body.matchAll(pattern)].map((match) => Number(match[1]));
  const seen = {
    status,
    boards: ids(/<h3><a href="\/boards\/(\d+)"/g),
    topics: ids(/href="\/topics\/(\d+)" class="topic"/g),
    editable: ids(/href="\/topics\/(\d+)\/edit"/g),
  };
  const ownPage = status !== 200 || /<li><a [^>]+><strong>(\w+)/.exec(body)?.[1] === user?.name;
  const expected = versions.map((rules) => expect(rules, seen));
  const parts = status === 200 ? Object.keys(expected[0]) : ['status'];
  return {
    right: ownPage && parts.every((part) => expected.some((each) => isDeepStrictEqual(each[part], seen[part]))),
    twoAnswers: expected.some((each) => !isDeepStrictEqual(each, expected[0])),
  };
}

// An instance: the forum as it ships, which also tells its parent of each commit and reload, and measures its heap.

async function serve() {
  const load = (file) => import(`../sample-app/dist/${file}.js`);
  const [{ createApp }, { Config }] = [await load('app'), await load('config')];
  const [{ ForumRbac }, { Board }] = [await load('access/forum.rbac'), await load('forum/board.entity')];
  const { DataSource } = await import('typeorm');
  process.on('disconnect', () => process.exit());

  const app = await createApp(new Config(process.env), { logger: ['warn', 'error'] });
  await app.listen(0, '127.0.0.1');
  const rbac = app.get(ForumRbac);
  const reload = rbac.reload.bind(rbac);
  rbac.reload = async () => {
    await reload();
    const rules = Object.entries(SWITCHED).map(([name, { role, action }]) => [
      name,
      rbac.isAllowed(role, action, Board),
    ]);
    process.send({ reloaded: now(), rules: Object.fromEntries(rules) });
  };
  // Every write is a transaction, and only one that edits the rules notifies.
  const editing = new WeakSet();
  app.get(DataSource).subscribers.push({
    beforeQuery: ({ query, queryRunner }) => void (query.includes('pg_notify') && editing.add(queryRunner)),
    beforeTransactionCommit: ({ queryRunner }) =>
      void (editing.has(queryRunner) && process.send({ committing: now() })),
  });
  process.on('message', () => {
    globalThis.gc();
    process.send({ heap: process.memoryUsage().heapUsed / 2 ** 20 });
  });
  process.send({ origin: await app.getUrl() });
}

/** The instance's next message that passes `test`. */
function message(instance, test) {
  return new Promise((resolve) => {
    instance.on('message', function listener(data) {
      if (test(data)) resolve(instance.off('message', listener) && data);
    });
  });
}

// The run.

function send({ origin, agent }, { user, path, form }) {
  const headers = {
    accept: 'text/html',
    cookie: user?.cookie ?? '',
    'content-type': 'application/x-www-form-urlencoded',
  };
  return new Promise((resolve, reject) => {
    const method = form === undefined ? 'GET' : 'POST';
    request(origin + path, { method, headers, agent }, (response) => {
      const cookie = response.headers['set-cookie']?.[0].split(';')[0];
      text(response).then((body) => resolve({ status: response.statusCode, body, cookie }), reject);
    })
      .on('error', reject)
      .end(form);
  });
}

async function populate(db, targets) {
  const { DEMO_PASSWORD } = await import('../sample-app/dist/database/seed.js');
  await db.query('TRUNCATE topics RESTART IDENTITY CASCADE');
  const [users, topics] = [[], []];
  for (let index = 0; index < USERS; index++) {
    const role = ['staff', 'staff', 'moderator', 'moderator', 'muted'][index % 10];
    const user = { name: `user${index}`, admin: index % 50 === 9, role, board: random(4) || null };
    const insert = `INSERT INTO users (name, "isAdmin", "passwordHash")
                    SELECT $1, $2, "passwordHash" FROM users WHERE name = 'ada' RETURNING id`;
    user.id = (await db.query(insert, [user.name, user.admin])).rows[0].id;
    if (role) await db.query('INSERT INTO grants VALUES (DEFAULT, $1, $2, $3)', [user.id, role, user.board]);
    users.push(user);
  }
  for (let id = 1; id <= TOPICS; id++) {
    const topic = { id, board: 1 + random(3), author: pick(users).id, draft: random(6) === 0 };
    await db.query(`INSERT INTO topics VALUES ($1, $2, $3, 'a', 'b', $4, now())`, Object.values(topic));
    topics.push(topic);
  }
  await db.query('ANALYZE');
  const signIn = async (user) => {
    const form = `name=${user.name}&password=${DEMO_PASSWORD}`;
    user.cookie = (await send(pick(targets), { path: '/signin', form })).cookie;
  };
  for (let index = 0; index < USERS; index += 4) await Promise.all(users.slice(index, index + 4).map(signIn));
  return { users, topics };
}

async function soak(db, instances) {
  const targets = await Promise.all(instances.map((each) => message(each, ({ origin }) => origin)));
  const { users, topics } = await populate(db, targets);
  const admin = users.find((user) => user.admin);
  // Versions from `oldest` on may be in force: an older one is wrong as soon as both instances have reloaded.
  const versions = [Object.fromEntries(Object.keys(SWITCHED).map((name) => [name, true]))];
  let oldest = 0;

  /** Gives the time from just before the commit until the slower instance has the new rules. */
  async function switchRule() {
    const [name, editor] = [pick(Object.keys(SWITCHED)), random(2)];
    const { role, action } = SWITCHED[name];
    const rules = { ...versions.at(-1), [name]: !versions.at(-1)[name] };
    const [stored] = (await db.query('SELECT id FROM rules WHERE role = $1 AND action = $2', [role, action])).rows;
    const edit = stored
      ? { path: `/admin/rules/${stored.id}/delete`, form: '' }
      : { path: '/admin/rules', form: `role=${role}&action=${action}&effect=allow&boards=all` };
    const commit = message(instances[editor], ({ committing }) => committing);
    const reloads = instances.map((each) => message(each, (data) => isDeepStrictEqual(data.rules, rules)));
    versions.push(rules);
    const { status } = await send(targets[editor], { user: admin, ...edit });
    if (status !== 303) throw new Error(`An edit of the rules was answered with ${status}.`);
    const last = Math.max(...(await Promise.all(reloads)).map(({ reloaded }) => reloaded));
    oldest++;
    return { revoked: !rules[name], spread: last - (await commit).committing };
  }

  async function load(total) {
    const result = { sent: 0, wrong: 0, twoAnswers: 0, statuses: {}, edits: [], began: now() };
    async function connection(index) {
      const target = { ...targets[index % 2], agent: new Agent({ keepAlive: true, maxSockets: 1 }) };
      while (result.sent < total) {
        if (++result.sent === Math.floor(total / 2)) result.heapHalfway = heaps();
        const [asked, first] = [nextRequest(users, topics), oldest];
        const answer = await send(target, asked).catch((error) => ({ status: error.code, body: '' }));
        const possible = versions.slice(first);
        result.statuses[answer.status] = (result.statuses[answer.status] ?? 0) + 1;
        const { right, twoAnswers } = judge(asked, answer, possible);
        if (twoAnswers) result.twoAnswers++;
        if (!right && result.wrong++ < 10) {
          console.error('Wrong:', asked.user?.name ?? 'guest', asked.path, asked.form, answer.status, possible);
        }
      }
      target.agent.destroy();
    }
    async function editing() {
      for (await sleep(EDIT_PAUSE); result.sent < total; await sleep(EDIT_PAUSE)) result.edits.push(await switchRule());
    }
    await Promise.all([editing(), ...Array.from({ length: CONNECTIONS }, (_, index) => connection(index))]);
    return { ...result, seconds: (now() - result.began) / 1000 };
  }

  async function heaps() {
    const answers = instances.map((each) => each.send('heap') && message(each, ({ heap }) => heap));
    return (await Promise.all(answers)).map(({ heap }) => `${heap.toFixed(1)} MiB`).join(', ');
  }

  const warmUp = await load(WARM_UP);
  const heapAtStart = await heaps();
  const run = await load(REQUESTS);
  const [heapAtEnd, loadAtEnd] = [await heaps(), loadavg()];
  const idleEdits = [];
  while (idleEdits.length < (options.quick ? 4 : 400)) idleEdits.push(await switchRule());

  const statuses = Object.entries(run.statuses).map(([status, count]) => `${status}: ${count}`);
  console.log(`requests          ${run.sent} from ${USERS} users and guests, over ${CONNECTIONS} connections
duration          ${run.seconds.toFixed(0)} s, ${(run.sent / run.seconds).toFixed(0)} requests a second
statuses          ${statuses.join(', ')}
wrong answers     ${run.wrong}, and ${warmUp.wrong} in the warm-up of ${warmUp.sent}
rule edits        ${run.edits.length}; ${run.twoAnswers} requests overlapped one that changed their answer, and could have either
spread, loaded    ${percentiles(run.edits)}
spread, idle      ${percentiles(idleEdits)}
heap at start     ${heapAtStart}
heap halfway      ${await run.heapHalfway}
heap at end       ${heapAtEnd}
machine           ${cpus().length} x ${cpus()[0].model}, Node ${process.version}, load average ${loadAtEnd.join(' ')}`);
  return run.wrong + warmUp.wrong;
}

function percentiles(edits) {
  const times = edits.flatMap(({ revoked, spread }) => (revoked ? [spread] : [])).sort((a, b) => a - b);
  const at = (share) => `${times[Math.ceil(times.length * share) - 1]?.toFixed(1)} ms`;
  return `p50 ${at(0.5)}, p99 ${at(0.99)}, max ${at(1)}, of ${times.length} revocations`;
}

async function main() {
  if (![REQUESTS, CONNECTIONS].every((count) => Number.isInteger(count) && count > 0)) {
    throw new Error('--requests and --connections take a positive whole number.');
  }
  const name = `authz_forum_soak_${process.pid}`;
  const DATABASE_URL = Object.assign(new URL(SERVER), { pathname: name }).href;
  const [server, db] = [new pg.Client(SERVER), new pg.Client(DATABASE_URL)];
  await server.connect();
  await server.query(`CREATE DATABASE ${name}`);
  await db.connect();
  const settings = { execArgv: ['--expose-gc'], env: { ...process.env, DATABASE_URL } };
  const instances = [0, 1].map(() => fork(import.meta.filename, ['--instance'], settings));
  const exits = instances.map((each) => once(each, 'exit'));
  const abort = (reason) => () => Promise.reject(new Error(reason));
  try {
    const wrong = await Promise.race([
      soak(db, instances),
      Promise.race(exits).then(abort('An instance exited.')),
      once(process, 'SIGINT').then(abort('Interrupted.')),
      sleep(DEADLINE).then(abort('The run passed its deadline.')),
    ]);
    return wrong === 0;
  } finally {
    for (const each of instances) each.kill();
    await Promise.all([...exits, db.end()]);
    await server.query(`DROP DATABASE ${name} WITH (FORCE)`);
  }
}

if (options.instance) await serve();
else process.exit((await main()) ? 0 : 1);
