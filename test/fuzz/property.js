import fc from 'fast-check';

/** `npm run test:fuzz` multiplies the runs, and takes a fresh seed unless one is given. */
export const SCALE = Number(process.env.FUZZ_SCALE ?? 1);
export const SEED = Number(process.env.FUZZ_SEED ?? (SCALE === 1 ? 20_240_101 : Date.now() % 2 ** 31));

/** Fails with the seed and the smallest counterexample if `check` throws. */
export async function holds(t, runs, arbitraries, check) {
  const numRuns = runs * SCALE;
  const property = fc.asyncProperty(...arbitraries, async (...values) => void (await check(...values)));
  await fc.assert(property, { seed: SEED, numRuns, includeErrorInReport: true });
  t.pass(`${numRuns} cases with FUZZ_SEED=${SEED}`);
}

export const joined = (pieces, maxLength, separator = '') =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((chosen) => chosen.join(separator));
