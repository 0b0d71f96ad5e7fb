import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const MAIN = fileURLToPath(new URL('../../../sample-app/dist/main.js', import.meta.url));

/** The built forum in a process of its own. */
export class Instance {
  origin = '';
  output = '';
  private readonly child: ChildProcess;
  private readonly closed: Promise<unknown[]>;

  constructor(env: Record<string, string>) {
    this.child = spawn(process.execPath, [MAIN], { env: { ...process.env, PORT: '0', NO_COLOR: '1', ...env } });
    for (const stream of [this.child.stdout!, this.child.stderr!]) stream.on('data', (data) => (this.output += data));
    this.closed = once(this.child, 'close');
  }

  async ready(): Promise<this> {
    await until(() => this.output.includes('the administrator') || this.child.exitCode !== null);
    this.origin = /The forum is at (\S+)/.exec(this.output)?.[1] ?? '';
    if (!this.origin) throw new Error(`The forum did not start:\n${this.output}`);
    return this;
  }

  /** Gives the exit code. */
  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<unknown> {
    this.child.kill(signal);
    return (await this.closed)[0];
  }
}

/** The limit only keeps a broken test from hanging. */
export async function until(holds: () => boolean | Promise<boolean>, limit = 40_000): Promise<void> {
  const deadline = Date.now() + limit;
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`It never came true: ${holds.toString()}`);
    await sleep(25);
  }
}
