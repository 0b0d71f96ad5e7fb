// How long an application with 2,000 handlers takes to boot: with a hand-written guard, with the module, and with neither.
// Each boot is a new process.
// --short gives usable figures in about three minutes, and --quick only shows that it runs.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { figure, interleave, report } from './support.mjs';

const app = fileURLToPath(new URL('boot-app.mjs', import.meta.url));
const quick = process.argv.includes('--quick');
const [modules, rounds] = quick ? [1, 1] : [25, process.argv.includes('--short') ? 21 : 41];
const run = (variant) => () => JSON.parse(execFileSync(process.execPath, [app, variant, String(modules)]));
const samples = await interleave(
  { 'hand-written guard': run('hand'), 'nestjs-authz': run('with'), 'no authorization': run('without') },
  rounds,
  quick ? 0 : 1,
);
const pick = (key) =>
  Object.fromEntries(Object.entries(samples).map(([name, own]) => [name, own.map((each) => each[key])]));

report(`Boot with ${figure(modules * 80)} handlers, from the start of the process to listening`, 'ms', pick('whole'));
report('The part of that from NestFactory.create() on', 'ms', pick('nest'));
report('The CPU time of that part', 'ms', pick('cpu'));
