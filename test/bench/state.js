// What saving and reading 5,000 statements costs: npm run build && node test/bench/state.js
import fs from 'node:fs';
import path from 'node:path';
import { replica } from '../state/rig.js';
import { startPostgres } from '../support/postgres.js';
import { scratch } from '../support/util.js';

const STATEMENTS = 5000;
const RUNS = 9;
const sqlOf = (n) => `/*controller='Orders',action='show${n}'*/
  select o1_0.id, o1_0.created_at, o1_0.customer_id, o1_0.state, o1_0.total, c1_0.name, c1_0.email
  from orders_${n} o1_0 join customers c1_0 on c1_0.id = o1_0.customer_id
  where o1_0.state = 'open' and o1_0.kind = 3 and c1_0.id = $1 order by o1_0.created_at desc`;

/** Of the main thread, so that neither other processes nor the garbage collector's threads count. Linux only. */
const cpuMs = () => parseInt(fs.readFileSync('/proc/thread-self/schedstat', 'latin1')) / 1e6;

/** The CPU time of `work`, and the most of it that passed between two turns of the event loop. */
async function measure(work) {
  let [last, stall] = [cpuMs(), 0];
  const began = last;
  const sample = () => ([stall, last] = [Math.max(stall, cpuMs() - last), cpuMs()]);
  const timer = setInterval(sample, 1);
  await work();
  sample();
  clearInterval(timer);
  return { cpu: last - began, stall };
}

const postgres = await startPostgres();
const cleanups = [postgres.destroy];
const owner = { teardown: (cleanup) => cleanups.unshift(cleanup) };
const file = path.join(scratch(), 'state.json');
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

for (const [kind, state] of Object.entries({
  file,
  database: `postgres://postgres@127.0.0.1:${postgres.port}/postgres`,
})) {
  // The second run has the first one's statements to add its own to.
  const runs = [replica(owner, state), replica(owner, state)];
  for (const run of runs) {
    await run.repeat(STATEMENTS, sqlOf);
    await run.save();
  }
  const operations = {
    save: () => runs[1].save(),
    read: () => replica(owner, state).store.read(),
  };
  for (const [name, work] of Object.entries(operations)) {
    const results = [];
    while (results.length < RUNS) results.push(await measure(work));
    const [cpu, stalls] = [results.map((one) => one.cpu), results.map((one) => one.stall)];
    const figures = [median(cpu), median(stalls), Math.max(...stalls)].map((ms) => ms.toFixed(0));
    console.log(`${kind} ${name}: ${figures[0]} ms of CPU; longest stall ${figures[1]} ms, at worst ${figures[2]} ms`);
  }
}
console.log(`snapshot: ${(fs.statSync(file).size / 1e6).toFixed(1)} MB`);
for (const cleanup of cleanups) await cleanup();
