import { execFileSync } from 'node:child_process';

/** Runs a command in full view, and throws if it fails. */
export function run(command, args, cwd = '.') {
  console.log(`\n$ ${command} ${args.join(' ')}`);
  execFileSync(command, args, { cwd, stdio: 'inherit' });
}
