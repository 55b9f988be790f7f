// Bulk statements: their time and memory beside a direct connection's, and how long they hold up another connection.
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { Worker } from 'node:worker_threads';
import { scratch } from '../support/util.js';
import { connect, errorOf, msg } from '../support/wire.js';
import { usageOf } from './rig.js';

const ROUNDS = 5;
const TABLE = 'CREATE TABLE IF NOT EXISTS bulk (id bigint, name text, price numeric, stock int, active bool)';
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const joined = (length, item) => Array.from({ length }, (_, n) => item(n)).join(',');
const insertOf = (rows, row) => `INSERT INTO bulk VALUES ${joined(rows, (n) => `(${row(n)})`)}`;

/** A seeded source of numbers from 0 up to 1. */
function randomFrom(seed) {
  return () => (seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

/** Says whether a figure is within its limit, and fails the benchmark if not. */
function against(figure, limit, goal) {
  if (!(figure <= limit)) process.exitCode = 1;
  return `at most ${limit} ${figure <= limit ? 'holds' : 'MISSED'}${goal ? `, goal ${goal}` : ''}`;
}

/** Sends each message and waits for its answer. Resolves with the milliseconds that all took. */
async function timeAll(client, messages, code) {
  const start = performance.now();
  for (const message of messages) {
    const error = errorOf(await client.exchange(message));
    if (error?.code !== code) throw new Error(`a bulk statement gave ${error?.message ?? 'no error'}`);
  }
  return performance.now() - start;
}

/** Sends the statements of each round directly and through a new proxy in warn mode, by turns. */
async function race(rig, statementsFor) {
  await rig.postgres.query(TABLE);
  const proxy = await rig.sides.bindguard({ mode: 'warn' });
  const clients = [await connect(proxy.port), await connect(rig.postgres.port)];
  await clients[0].exchange(msg.query('SELECT 1'));
  // This resets the peak of the resident memory.
  fs.writeFileSync(`/proc/${proxy.pid}/clear_refs`, '5');
  const before = usageOf(proxy.pid);
  const times = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    const messages = statementsFor(round).map((sql) => msg.query(sql));
    for (const side of round % 2 ? [0, 1] : [1, 0]) {
      await rig.postgres.query('TRUNCATE bulk');
      times[side].push(await timeAll(clients[side], messages));
    }
  }
  const peak = Number(/VmHWM:\s+(\d+)/.exec(fs.readFileSync(`/proc/${proxy.pid}/status`, 'utf8'))[1]) / 1024;
  const cpu = ((usageOf(proxy.pid).cpu - before.cpu) * 1000) / ROUNDS;
  for (const client of clients) client.socket.destroy();
  await proxy.stop();
  const ratios = times[0].map((time, round) => time / times[1][round]);
  const [proxied, direct] = times.map((side) => median(side).toFixed(0));
  return {
    ratio: median(ratios),
    memory: peak - before.memory,
    detail: `  ${proxied} ms against ${direct} ms, ${cpu.toFixed(0)} ms of the proxy's CPU; ${ratios[0].toFixed(2)} in the first round`,
  };
}

/** Each round has another number of rows, so that none finds its key in the cache. */
async function largeInsert(rig) {
  const row = (n) => `${n},'item ${n}',${n % 100}.5,${n % 900}`;
  const { ratio, memory, detail } = await race(rig, (round) => [insertOf(100_000 + round, row)]);
  return [
    `A 3 MiB INSERT of 100,000 rows, warn mode: ${ratio.toFixed(2)} times as long as direct; ${against(ratio, 2, 1.2)}`,
    detail,
    `  ${memory.toFixed(0)} MiB added at the peak; ${against(memory, 150, 50)}`,
  ];
}

async function insertsWithNulls(rig) {
  const random = randomFrom(1);
  const row = (n) => [n, ...[`'item ${n}'`, `${n}.5`, n].map((cell) => (random() < 0.2 ? 'NULL' : cell))];
  const { ratio, detail } = await race(rig, () => Array.from({ length: 1000 }, () => insertOf(50, row)));
  return [
    `1,000 INSERTs of 50 rows with NULLs, warn mode: ${ratio.toFixed(2)} times as long as direct; ${against(ratio, 2, 1.2)}`,
    detail,
  ];
}

/** Resolves with the longest that a second connection waits for an answer while `work` runs, in milliseconds. */
async function longestWait({ port, pid }, work) {
  // It has a thread of its own, which the sending of a large message does not hold up.
  const worker = new Worker(new URL('bystander.js', import.meta.url), { workerData: { port, pid } });
  await once(worker, 'message');
  await work();
  worker.postMessage('stop');
  const [longest] = await once(worker, 'message');
  await worker.terminate();
  return longest;
}

/** Each makes a statement that differs from round to round. */
function largeStatements() {
  const random = randomFrom(2);
  const mixed = (n) => [-n, random() < 0.2 ? 'NULL' : `'é ${n}'`, "numeric '1.5'", 'DEFAULT', random() < 0.5];
  const plain = (n) => `${n},'item ${n}',1.5,7`;
  return {
    '100,000 rows': (round) => insertOf(100_000 + round, plain),
    '15,000 rows': (round) => insertOf(15_000 + round, plain),
    '70,000 mixed rows': (round) => insertOf(70_000 + round, mixed),
    '60,000 items': (round) => `SELECT 1 FROM bulk WHERE false AND id IN (${joined(60_000 + round, (n) => n)})`,
    '15 MiB of rows': (round) => insertOf(520_000 + round, plain),
    '15 MiB string': (round) => insertOf(1, () => `${round},'${"é it''s ".repeat(1_700_000)}'`),
  };
}

const ALLOWLIST = JSON.stringify({
  version: 2,
  statements: [{ name: 'load', sql: 'INSERT INTO bulk VALUES ($1, $2, 1.5, 7)', accept_inline: ['$1', '$2'] }],
});

async function stalls(rig) {
  await rig.postgres.query(TABLE);
  const lines = [];
  let worst = 0;
  const allowlist = path.join(scratch({ 'allow.yaml': ALLOWLIST }), 'allow.yaml');
  for (const config of [{ mode: 'warn' }, { mode: 'block' }, { mode: 'rewrite' }, { mode: 'warn', allowlist }]) {
    const proxy = await rig.sides.bindguard(config);
    const client = await connect(proxy.port);
    const waits = [];
    for (const [name, statement] of Object.entries(largeStatements())) {
      const rounds = [];
      for (let round = 0; round < 3; round++) {
        const messages = [msg.query(statement(round))];
        rounds.push(
          await longestWait(proxy, () => timeAll(client, messages, config.mode === 'block' ? '42501' : undefined)),
        );
        await rig.postgres.query('TRUNCATE bulk');
      }
      const [wait, cpu] = ['wait', 'cpu'].map((field) => median(rounds.map((round) => round[field])));
      worst = Math.max(worst, wait);
      waits.push(`${name} ${wait.toFixed(0)} (${cpu.toFixed(0)} of CPU)`);
    }
    lines.push(`  ${config.allowlist ? 'allowlist' : config.mode}: ${waits.join('; ')}`);
    client.socket.destroy();
    await proxy.stop();
  }
  return [`A large statement holds up another connection for ${worst.toFixed(0)} ms; ${against(worst, 50)}`, ...lines];
}

export const BULK = { 'bulk-insert': largeInsert, 'bulk-nulls': insertsWithNulls, 'bulk-stall': stalls };
