// Usage: npm run bench -- [--pairs N] [--seconds N] [--chart FILE] [--against CHECKOUT] [NAME...]
import fs from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { BULK } from './bulk.js';
import { CACHE_COSTS } from './catalog.js';
import { drawChart } from './chart.js';
import { serverCpu, startRig, stolenShare, usageOf } from './rig.js';
import { SINGLES } from './single.js';
import { checkJava } from './sources.js';
import { SETUP, WORKLOADS } from './workloads.js';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    pairs: { type: 'string', default: '5' },
    seconds: { type: 'string', default: '3' },
    chart: { type: 'string' },
    against: { type: 'string' },
  },
});
const [pairs, seconds] = [Number(flags.pairs), Number(flags.seconds)];
const singles = { ...SINGLES, ...CACHE_COSTS, ...BULK, 'check-java': checkJava };
const known = [...Object.keys(WORKLOADS), ...Object.keys(singles)];
const names = positionals.length > 0 ? positionals : known;
if (
  !names.every((name) => known.includes(name)) ||
  !(Number.isInteger(pairs) && pairs >= 1 && Number.isInteger(seconds) && seconds >= 2)
) {
  console.error(`--pairs is at least 1, --seconds at least 2, and the names are: ${known.join(', ')}`);
  process.exit(2);
}

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1) + 0.5)];
const median = (values) => quantile(values, 0.5);

async function measure(rig, { before, drive }, side) {
  if (before) await rig.postgres.query(before);
  const usage = () => (side.pid ? usageOf(side.pid) : {});
  const [start, serverStart] = [usage(), serverCpu(rig.postmaster)];
  const result = await drive(side, seconds);
  const { cpu, memory } = usage();
  const each = (seconds) => (seconds * 1e6) / result.statements;
  return { ...result, memory, cpu: each(cpu - start.cpu), serverCpu: each(serverCpu(rig.postmaster) - serverStart) };
}

function describe({ name }, runs) {
  const of = (field) => median(runs.map((run) => run[field]));
  const latencies = runs.flatMap((run) => run.latencies);
  const [p50, p99] = [0.5, 0.99].map((share) => quantile(latencies, share).toFixed(2));
  const relay = runs[0].memory ? `, relay ${of('cpu').toFixed(1)} µs and ${of('memory').toFixed(0)} MiB` : '';
  const cpu = `CPU a statement: database ${of('serverCpu').toFixed(1)} µs${relay}`;
  return `  ${name.padEnd(13)} ${of('rate').toFixed(0)}/s, p50 ${p50} ms, p99 ${p99} ms; ${cpu}`;
}

async function race(rig, workload) {
  const { title, subject, baseline, floor, goal, expects } = workload;
  const sides = [await subject.start(rig.sides), await baseline.start(rig.sides)];
  const runs = [[], []];
  const stolen = stolenShare();
  // Each goes first in every other pair, so that a drift of the machine favours neither.
  for (let pair = 0; pair < pairs; pair++) {
    for (const which of pair % 2 ? [0, 1] : [1, 0])
      runs[which].push(await measure(rig, { ...workload, ...[subject, baseline][which] }, sides[which]));
  }
  if (expects && !(await sides[0].metric(expects))) throw new Error(`${title}: ${expects} stayed at zero`);
  for (const side of sides) await side.stop();

  const ratios = runs[0].map(({ rate }, pair) => rate / runs[1][pair].rate);
  const [low, ratio, high] = [0, 0.5, 1].map((share) => quantile(ratios, share));
  const load = median(runs[0].map((run, pair) => run.serverCpu / runs[1][pair].serverCpu));
  const target = floor ? `; floor ${floor} ${ratio >= floor ? 'holds' : 'MISSED'}${goal ? `, goal ${goal}` : ''}` : '';
  console.log(
    `${title}: ${ratio.toFixed(2)} (${low.toFixed(2)} to ${high.toFixed(2)}) of ${baseline.name}${target}; database CPU ${load.toFixed(2)}; ${(100 * stolen()).toFixed(0)}% stolen`,
  );
  console.log(`${describe(subject, runs[0])}\n${describe(baseline, runs[1])}`);
  return { ...workload, ratio, low, high };
}

/** The workload with the same subject on both sides, one of them run from another built checkout. */
function againstBuild(workload, checkout) {
  const { subject } = workload;
  const cli = path.resolve(checkout, 'dist/cli/main.js');
  const baseline = { ...subject, name: 'the other build', start: (sides) => subject.start(sides.of(cli)) };
  return { ...workload, baseline, floor: 0.95, goal: undefined };
}

const rig = await startRig();
await rig.postgres.query(SETUP);
await rig.postgres.query('VACUUM');
console.log(`PostgreSQL ${rig.postgres.version}, Node ${process.version}, ${pairs} pairs of ${seconds} s\n`);
const results = [];
for (const name of names) {
  if (name in singles) console.log((await singles[name](rig)).join('\n'));
  else results.push(await race(rig, flags.against ? againstBuild(WORKLOADS[name], flags.against) : WORKLOADS[name]));
}
await rig.postgres.destroy();
const headline = results.filter(({ floor }) => floor);
if (flags.chart) fs.writeFileSync(flags.chart, drawChart(headline));
if (!headline.every(({ ratio, floor }) => ratio >= floor)) process.exitCode = 1;
