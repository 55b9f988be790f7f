// Plays a story with several connections twice, directly and through the proxy, each time in a database of its own.
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from './util.js';
import { connect, errorOf, rowsOf } from './wire.js';

/** Waits until bindguard must have noticed DDL that the server does not report. */
export const noticed = () => sleep(2100);

export async function repeat(count, step) {
  const answers = [];
  for (let run = 0; run < count; run++) answers.push(await step(run));
  return answers;
}

/** Gives a function that runs SQL, with the extended protocol if there are values, and gives its rows or SQLSTATE. */
export async function openRunner(port, options) {
  const wire = await connect(port, options);
  const run = async (sql, values) => {
    const replies = await (values ? wire.execute(sql, values) : wire.query(sql));
    const error = errorOf(replies);
    if (replies.at(-1)?.type !== 'ReadyForQuery') return `closed after ${error?.code}`;
    return error ? `error ${error.code}` : rowsOf(replies).join(' ');
  };
  return Object.assign(run, { wire, pid: Number(await run('SELECT pg_backend_pid()')) });
}

/** Resolves once the session that `runner` stands for is waiting for a lock, or `done` says that it need not. */
export const blocked = (postgres, runner, done = () => false) =>
  until(
    async () =>
      done() || (await postgres.query(`SELECT FROM pg_locks WHERE pid = ${runner.pid} AND NOT granted`)).length > 0,
    'a wait for a lock',
  );

/** How many of the session's statements that match `pattern` have run on a reused plan. */
export const reusedPlans = async (run, pattern) =>
  Number(await run(`SELECT count(*) FROM pg_prepared_statements WHERE generic_plans > 0 AND statement ~ '${pattern}'`));

/** `dba` goes straight to the server and throws on an error. `open` gives a connection to `port`. */
export async function play(postgres, port, story) {
  const database = await postgres.createDatabase();
  const runners = [];
  const openTo = async (to, options) => {
    const runner = await openRunner(to, { database, ...options });
    runners.push(runner);
    return runner;
  };
  const direct = await openTo(postgres.port);
  const dba = async (sql) => {
    const answer = await direct(sql);
    if (answer.startsWith('error')) throw new Error(`${answer}: ${sql}`);
    return answer;
  };
  try {
    return await story({ dba, database, open: (options) => openTo(port, options) });
  } finally {
    await Promise.all(runners.map(({ wire }) => wire.close()));
  }
}

/** One test for each story. Whatever it returns on a direct connection, it must return through the proxy. */
export function compareStories(t, postgres, proxy, stories) {
  // Most of their time is spent waiting.
  t.jobs = 4;
  for (const [name, story] of Object.entries(stories)) {
    t.test(name, async (t) => {
      const [direct, proxied] = await Promise.all([postgres, proxy].map(({ port }) => play(postgres, port, story)));
      t.strictSame(proxied, direct);
    });
  }
}
