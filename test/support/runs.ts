/** Whether this is CI's wider suite, which has time for slow tests. */
export const LONG = Boolean(process.env.AUTHZ_LONG) || expect.getState().testPath?.endsWith('.servers.ts');

/**
 * fast-check's options for a property: `short` runs in `npm test`, and `many` in CI's wider suite. `AUTHZ_RUNS` and
 * `AUTHZ_SEED` override them, and `AUTHZ_MOST_RUNS` caps them.
 */
export function seeded(seed: number, short: number, many = short * 10) {
  return {
    seed: Number(process.env.AUTHZ_SEED ?? seed),
    numRuns: Number(
      process.env.AUTHZ_RUNS ?? Math.min(LONG ? many : short, Number(process.env.AUTHZ_MOST_RUNS ?? Infinity)),
    ),
  };
}

/** A property that puts up with refusals or errors would pass on those alone. Holds its answers to a share of its runs. */
export function expectShare(answers: number, { numRuns }: { numRuns: number }, floor: number): void {
  expect(answers / numRuns).toBeGreaterThan(floor);
}
