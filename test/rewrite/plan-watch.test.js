import fc from 'fast-check';
import t from 'tap';
import { PlanWatch } from '../../dist/rewrite/plan-watch.js';

function randomFrom(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat(999_999)), { seed, numRuns: 50_000 });
  let at = 0;
  return () => numbers[at++ % numbers.length] / 1_000_000;
}

/** Feeds a watch with made-up durations, in milliseconds, until it finds the reused plan slow. */
function simulate(random, runs, durationOf) {
  const watch = new PlanWatch(random);
  let freshRuns = 0;
  let slowRuns = 0;
  for (let run = 0; run < runs; run++) {
    // The server plans the first five runs of a prepared statement afresh.
    const fresh = run < 5 || watch.wantsFresh;
    const sample = run < 5 ? 'baseline' : watch.take();
    if (fresh) freshRuns++;
    const duration = durationOf(fresh, run);
    if (duration > 25) slowRuns++;
    const noise = random() < 0.01 ? 20 * random() : 0.1 * random();
    if (watch.observe(sample, (duration + noise) / 1000, run)) return { slowAt: run, slowRuns, watch };
  }
  return { freshRuns };
}

for (const seed of [1, 2, 3]) {
  const random = randomFrom(seed);

  t.test('a plan that is faster, or no slower, is left alone at little cost', async (t) => {
    t.ok(simulate(random, 100_000, (fresh) => (fresh ? 0.5 : 0.2)).freshRuns < 300);
    t.ok(simulate(random, 100_000, () => (random() < 0.5 ? 0.2 : 30)).freshRuns < 5000);
  });

  t.test('a slow one is found, and given another chance later', async (t) => {
    const { slowAt, watch } = simulate(random, 1000, (fresh) => (fresh ? 0.3 : 30));
    t.ok(slowAt < 100);
    t.same([watch.isSlow(slowAt + 599_000), watch.isSlow(slowAt + 600_000)], [true, false]);
  });

  t.test('so is one that is slow only for some values, or only after a while', async (t) => {
    t.ok(simulate(random, 10_000, (fresh) => (!fresh && random() < 0.1 ? 50 : 0.3)).slowAt);
    t.ok(simulate(random, 1000, (fresh, run) => (fresh && run % 2 ? 0.3 : 30)).slowAt);
    const { slowAt } = simulate(random, 21_000, (fresh, run) => (fresh || run < 20_000 ? 0.3 : 30));
    t.ok(slowAt > 20_000);
  });

  t.test('a small difference takes pairs to prove, and a vast one takes two runs', async (t) => {
    t.ok(simulate(random, 10_000, (fresh) => (fresh ? 3 : 9)).slowAt > 32);
    t.equal(simulate(random, 1000, (fresh) => (fresh ? 0.3 : 100)).slowRuns, 2);
  });

  t.test('one wait for a lock costs a few fresh plans, and proves nothing', async (t) => {
    const quiet = simulate(random, 200, () => 0.2).freshRuns;
    const { freshRuns } = simulate(random, 200, (_, run) => (run === 100 ? 5000 : 0.2));
    t.ok(freshRuns > 12 && freshRuns < quiet + 25);
  });
}

t.test('reuse resumes when a fresh plan turns out to be as slow, but not after a timeout', async (t) => {
  const { slowAt, watch } = simulate(randomFrom(1), 1000, (fresh) => (fresh ? 0.3 : 100));
  watch.observe('baseline', 0.001, slowAt);
  t.ok(watch.isSlow(slowAt));
  watch.observe('baseline', 0.1, slowAt);
  t.notOk(watch.isSlow(slowAt));
  t.same([watch.stop(slowAt), watch.stop(slowAt)], [true, false]);
  watch.observe('baseline', 60, slowAt);
  t.ok(watch.isSlow(slowAt));
});

t.test('the length of a run in a pipeline raises no alarm', async (t) => {
  const watch = new PlanWatch();
  watch.observe('baseline', 0.0002, 0);
  watch.observe(undefined, 1, 0, false);
  t.not(watch.take(), 'baseline');
});
