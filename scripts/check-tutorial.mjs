// Follows the tutorial and then the guide to resources, block by block, in the application that `nest new` makes by
// default. It runs each `sh` block, writes each `ts` block to the file that its first line names, applies each `diff`, and
// compares what each command of a `console` block prints with the page. Only the port differs from the page. A copy of the
// tutorial's application gets the section on Prisma, and must pass the same test.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { nodeBinary, using } from './install.mjs';
import { pack } from './pack.mjs';

const listen = async (server) => (await once(server.listen(0, '127.0.0.1'), 'listening'), server.address().port);

// The generated application reports to @nestjs/observe's service. Here it reports to this instead.
let reports = 0;
const collector = createServer((request, response) =>
  request.resume().on('end', () => (reports++, response.end('{}'))),
);
const placeholder = createServer();
const port = await listen(placeholder);
placeholder.close();

const work = fs.mkdtempSync(join(tmpdir(), 'nestjs-authz-tutorial-'));
let server;
let env = {
  ...process.env,
  PATH: [join(work, 'bin'), using(nodeBinary(24)).PATH].join(delimiter),
  PWD: work,
  PORT: port,
  OBSERVE_ENDPOINT: `http://127.0.0.1:${await listen(collector)}`,
  OBSERVE_APP_KEY: 'tutorial',
  OBSERVE_APP_SECRET: 'tutorial',
  npm_config_ignore_scripts: 'true',
  npm_config_prefer_offline: 'true',
};

/** Runs a command as one terminal would: its variables and its folder stay for the next. Gives what it printed. */
async function shell(command) {
  console.log(`$ ${command}`);
  const script = `set -ae\n${command}\nenv -0 > "${work}/env"`;
  const { stdout } = await promisify(execFile)('bash', ['-c', script], { cwd: env.PWD, env }).catch((error) => {
    throw new Error(`${command} failed:\n${error.stdout}${error.stderr}`);
  });
  const variables = fs.readFileSync(`${work}/env`, 'utf8').split('\0').filter(Boolean);
  env = Object.fromEntries(variables.map((pair) => pair.split(/=(.*)/s, 2)));
  return stdout.trim();
}

async function until(what, holds) {
  for (let tries = 0; !(await holds()); tries++) {
    assert(tries < 600 && server.exitCode === null, `Gave up waiting for ${what}.`);
    await sleep(200);
  }
}

async function stop() {
  if (server?.exitCode !== null || server.signalCode) return;
  process.kill(-server.pid, 'SIGKILL');
  await once(server, 'exit');
}

async function start() {
  await stop();
  server = spawn('npm', ['start'], { cwd: env.PWD, env, stdio: ['ignore', 'inherit', 'inherit'], detached: true });
  await until('the application', () => fetch(`http://127.0.0.1:${port}`).catch(() => false));
}

/** The file that a block's first line names, and the rest of the block. */
function fileOf(block) {
  const [, name, text] = /^\/\/ (\S+)\n(.*)/s.exec(block) ?? assert.fail(`This block names no file:\n${block}`);
  return [join(env.PWD, name), text];
}

const follow = {
  async sh(block) {
    for (const command of block.trim().split('\n')) {
      if (command === 'npm start') await start();
      else console.log(await shell(command));
    }
  },
  ts(block) {
    const [file, text] = fileOf(block);
    fs.mkdirSync(dirname(file), { recursive: true });
    fs.writeFileSync(file, text);
  },
  prisma(block) {
    const [file, models] = fileOf(block);
    fs.appendFileSync(file, models);
  },
  diff(block) {
    const [file, hunks] = fileOf(block);
    let text = fs.readFileSync(file, 'utf8');
    for (const hunk of hunks.split(/^\n/m)) {
      const [before, after] = [/^\+.*\n/gm, /^-.*\n/gm].map((other) => hunk.replace(other, '').replace(/^./gm, ''));
      assert(text.includes(before), `${file} does not have:\n${before}`);
      text = text.replace(before, () => after);
    }
    fs.writeFileSync(file, text);
  },
  async console(block) {
    for (const [, command, output] of block.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
      assert.equal(await shell(command.replaceAll('localhost:3000', `127.0.0.1:${port}`)), output.trim());
    }
  },
};

async function followAll(markdown) {
  for (const [, language, block] of markdown.matchAll(/^```(\w*)\n(.*?)^```$/gms)) await follow[language](block);
}

const PRISMA_SETTINGS = `
generator client {
  provider = "prisma-client"
  output   = "../src/generated/prisma"
}
datasource db {
  provider = "sqlite"
}
`;
// It makes the tables itself, since a migration needs an engine that Prisma would download.
const PRISMA_SERVICE = `
import { PrismaLibSql } from '@prisma/adapter-libsql';
import { PrismaClient } from './generated/prisma/client.js';

export class PrismaService extends PrismaClient {
  constructor() {
    super({ adapter: new PrismaLibSql({ url: 'file:tracker.db' }) });
  }
  async onModuleInit() {
    await this.$executeRawUnsafe('CREATE TABLE Project (id INTEGER PRIMARY KEY, orgId INTEGER NOT NULL, name TEXT NOT NULL)');
    await this.$executeRawUnsafe(
      'CREATE TABLE Task (id INTEGER PRIMARY KEY, projectId INTEGER NOT NULL REFERENCES Project, ' +
        'authorId INTEGER NOT NULL, title TEXT NOT NULL, cost INTEGER NOT NULL DEFAULT 0)',
    );
  }
}
`;

/** Copies the application with what Nest's recipe for Prisma would add. The packages are this checkout's, to save an install. */
function copyForPrisma(from, to) {
  fs.cpSync(from, to, { recursive: true, filter: (path) => !/\/(node_modules|dist|\.git|entities\.ts)$/.test(path) });
  fs.mkdirSync(join(to, 'prisma'));
  fs.writeFileSync(join(to, 'prisma/schema.prisma'), PRISMA_SETTINGS);
  fs.writeFileSync(join(to, 'src/prisma.service.ts'), PRISMA_SERVICE);
  fs.symlinkSync(join(from, 'node_modules'), join(to, 'node_modules'));
  fs.mkdirSync(join(work, 'node_modules'));
  fs.symlinkSync(resolve('node_modules/@prisma'), join(work, 'node_modules/@prisma'));
}

try {
  pack(work);
  fs.mkdirSync(join(work, 'bin'));
  fs.symlinkSync(resolve('node_modules/@nestjs/cli/bin/nest.js'), join(work, 'bin/nest'));
  fs.symlinkSync(resolve('node_modules/prisma/build/index.js'), join(work, 'bin/prisma'));
  const [tutorial, withPrisma] = fs.readFileSync('docs/tutorial.md', 'utf8').split(/^## With Prisma$/m);
  await followAll(tutorial);
  assert.match(fs.readFileSync(join(env.PWD, 'src/main.ts'), 'utf8'), /instrument:/);
  await until('telemetry, which shows that the providers were instrumented', () => reports > 0);
  copyForPrisma(env.PWD, join(work, 'with-prisma'));

  await followAll(fs.readFileSync('docs/guides/resources.md', 'utf8'));
  await stop();

  await shell('cd ../with-prisma');
  await followAll(withPrisma);
  // Prisma reports each run, and downloads its engines unless it is given some. Generating never starts them.
  await shell('CHECKPOINT_DISABLE=1 PRISMA_SCHEMA_ENGINE_BINARY="$(command -v node)" prisma generate --no-hints');
  await shell('npx tsc --noEmit');
  console.log(await shell('npm run test:e2e -- tracker'));
  console.log('The tutorial and the guide work as written.');
} finally {
  await stop();
  collector.close().closeAllConnections();
  fs.rmSync(work, { recursive: true, force: true });
}
