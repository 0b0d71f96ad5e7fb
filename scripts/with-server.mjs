// Runs a command with a database server's URL in its variable. Unless that is set already, it installs the server from
// conda-forge, starts it on loopback with an empty folder for its data, and afterwards stops it and removes the folder.
// Usage: node scripts/with-server.mjs mongodb|mongodb-standalone|mysql COMMAND [ARGUMENT...]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fromCondaForge } from './install.mjs';

const HOST = '127.0.0.1';

/** `--no-defaults` must come first. mysqld runs as root only if it is told to. */
const mysqld = (data) => ['--no-defaults', `--datadir=${data}`, ...(process.getuid?.() === 0 ? ['--user=root'] : [])];

// Neither build reports to anyone. MongoDB's own diagnostics are turned off too.
const STANDALONE = {
  variable: 'AUTHZ_MONGODB_STANDALONE_URL',
  from: ['mongodb', '8.0'],
  binary: 'mongod',
  url: (port) => `mongodb://${HOST}:${port}`,
  serve: (data, port) => [
    ...[`--dbpath=${data}`, `--bind_ip=${HOST}`, `--port=${port}`, '--nounixsocket'],
    ...['--wiredTigerCacheSizeGB=0.25', '--setParameter=diagnosticDataCollectionEnabled=false'],
  ],
};

const SERVERS = {
  // Only a replica set has transactions.
  mongodb: {
    ...STANDALONE,
    variable: 'AUTHZ_MONGODB_URL',
    serve: (data, port) => [...STANDALONE.serve(data, port), '--replSet=authz'],
    initiate: initiateReplicaSet,
  },
  'mongodb-standalone': STANDALONE,
  mysql: {
    variable: 'AUTHZ_MYSQL_URL',
    from: ['mysql-server', '8.4'],
    binary: 'mysqld',
    url: (port) => `mysql://root@${HOST}:${port}`,
    prepare: (data) => [...mysqld(data), '--initialize-insecure'],
    serve: (data, port) => [
      ...mysqld(data),
      // The socket's path is relative to the data, since a whole one may be too long.
      ...[`--bind-address=${HOST}`, `--port=${port}`, '--socket=mysqld.sock', '--mysqlx=OFF'],
      ...['--skip-log-bin', '--innodb-flush-log-at-trx-commit=0', '--performance-schema=OFF'],
    ],
  },
};

const running = new Set();
let interrupted = false;

/** Starts a process. `ended` gives its exit code, which is 1 if it was killed or could not start. */
function start(command, args, options) {
  if (interrupted) throw new Error('Interrupted.');
  const child = spawn(command, args, options);
  const ended = once(child, 'exit').then(
    ([code]) => code ?? 1,
    (error) => (console.error(error.message), 1),
  );
  const started = { child, ended };
  running.add(started);
  void ended.then(() => running.delete(started));
  return started;
}

/** The data is thrown away, so a server need not shut down in good order. */
const stopAll = () => Promise.all([...running].map(({ child, ended }) => (child.kill('SIGKILL'), ended)));

async function freePort() {
  const placeholder = createServer().listen(0, HOST);
  await once(placeholder, 'listening');
  const { port } = placeholder.address();
  await once(placeholder.close(), 'close');
  return port;
}

async function answers(port) {
  const socket = connect(port, HOST);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** Makes the server the one member of its set, and waits until it has elected itself. */
async function initiateReplicaSet(port) {
  const { mongo } = (await import('mongoose')).default;
  const client = new mongo.MongoClient(STANDALONE.url(port), { directConnection: true });
  try {
    const admin = client.db('admin');
    await admin.command({ replSetInitiate: { _id: 'authz', members: [{ _id: 0, host: `${HOST}:${port}` }] } });
    for (let tries = 0; !(await admin.command({ hello: 1 })).isWritablePrimary; tries++) {
      if (tries === 600) throw new Error('mongod did not become the primary of its replica set.');
      await sleep(100);
    }
  } finally {
    await client.close();
  }
}

/** Gives the server's URL once it listens. */
async function startServer({ variable, from, binary, url, prepare, serve, initiate }, folder) {
  const path = join(fromCondaForge(...from, `set ${variable} to a server's URL`), binary);
  const [data, log] = [join(folder, 'data'), join(folder, 'log')];
  fs.mkdirSync(data);
  const output = fs.openSync(log, 'a');
  const options = { stdio: ['ignore', output, output] };
  const failure = () => new Error(`${binary} did not start.\n${fs.readFileSync(log, 'utf8')}`);
  if (prepare && (await start(path, prepare(data), options).ended) !== 0) throw failure();

  const port = await freePort();
  const server = start(path, serve(data, port), options);
  for (let tries = 0; !(await answers(port)); tries++) {
    if (tries === 600 || !running.has(server)) throw failure();
    await sleep(200);
  }
  await initiate?.(port);
  return url(port);
}

const [name, command, ...args] = process.argv.slice(2);
if (!Object.hasOwn(SERVERS, name) || !command) {
  console.error(`Usage: node scripts/with-server.mjs ${Object.keys(SERVERS).join('|')} COMMAND [ARGUMENT...]`);
  process.exit(2);
}
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {
    interrupted = true;
    void stopAll();
  });
}

const { variable } = SERVERS[name];
const folder = fs.mkdtempSync(join(tmpdir(), `nestjs-authz-${name}-`));
try {
  const url = process.env[variable] || (await startServer(SERVERS[name], folder));
  process.exitCode = await start(command, args, { stdio: 'inherit', env: { ...process.env, [variable]: url } }).ended;
} catch (error) {
  console.error(interrupted ? 'Interrupted.' : error.message);
  process.exitCode = 1;
} finally {
  await stopAll();
  fs.rmSync(folder, { recursive: true, force: true });
}
