// How long an application with 2,000 handlers takes to boot, with the module and without. Each boot is a new process.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { interleave, report } from './support.mjs';

const app = fileURLToPath(new URL('boot-app.mjs', import.meta.url));
const run = (variant) => () => JSON.parse(execFileSync(process.execPath, [app, variant]));
const samples = await interleave({ 'without the module': run('without'), 'with it': run('with') }, 41, 1);
const pick = (key) =>
  Object.fromEntries(Object.entries(samples).map(([name, own]) => [name, own.map((each) => each[key])]));

report('Boot with 2,000 handlers, from the start of the process to listening', 'ms', pick('whole'));
report('The part of that from NestFactory.create() on', 'ms', pick('nest'));
