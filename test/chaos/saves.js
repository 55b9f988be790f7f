// Part of npm run test:chaos: kills the proxy in the middle of saves to a state file, and to a state database.
import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { scratch, until } from '../support/util.js';
import { connect } from '../support/wire.js';

const KILLS = 4;
const STATEMENTS = 500;
t.setTimeout(900_000);
const postgres = await startPostgres();
t.teardown(postgres.destroy);

function fileStore() {
  const folder = scratch();
  const state = path.join(folder, 'state.json');
  const unfinished = () => fs.readdirSync(folder).filter((name) => name.endsWith('.tmp'));
  return {
    state,
    savedCalls: () => (fs.existsSync(state) ? JSON.parse(fs.readFileSync(state)).totals.calls : 0),
    /** Kills the proxy in the next save that it starts. Resolves with whether that save was left unfinished. */
    async killInSave(proxy, send) {
      const watcher = fs.watch(folder, (_, name) => name.endsWith('.tmp') && proxy.child.kill('SIGKILL'));
      await Promise.all([send(), proxy.exited]);
      watcher.close();
      return unfinished().length > 0;
    },
  };
}

async function databaseStore() {
  const database = await postgres.createDatabase(`
    CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(1); RETURN NEW; END $$`);
  const sql = (text) => postgres.query(text, { database });
  let kills = 0;
  return {
    state: `postgres://postgres@127.0.0.1:${postgres.port}/${database}`,
    savedCalls: () =>
      sql(`SELECT sum(substring(snapshot from '"totals":\\{"calls":(\\d+)')::int)::int FROM bindguard_snapshots`).then(
        ([{ sum }]) => sum,
        () => 0,
      ),
    /** In turn, the kill comes while the server runs the UPDATE, and while it runs the COMMIT. */
    async killInSave(proxy, send) {
      await sql(`CREATE CONSTRAINT TRIGGER hold AFTER UPDATE ON bindguard_snapshots
        ${kills++ % 2 ? 'INITIALLY DEFERRED' : ''} FOR EACH ROW WHEN (NEW.snapshot IS DISTINCT FROM OLD.snapshot)
        EXECUTE FUNCTION hold()`);
      const held = async () => (await sql(`SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`)).length > 0;
      await Promise.all([send(), until(held).then(proxy.stop)]);
      await sql('DROP TRIGGER hold ON bindguard_snapshots');
      return true;
    },
  };
}

for (const [kind, open] of Object.entries({ file: fileStore, database: databaseStore })) {
  t.test(`a kill during a save to a ${kind} loses only the calls since the save before`, async (t) => {
    const store = await open();
    let [saved, sent] = [0, 0];
    for (let kills = 0; ;) {
      const proxy = await startProxy({
        upstream: postgres.url,
        state: store.state,
        state_interval: '200ms',
        workers: 1 + (kills % 2),
      });
      t.teardown(proxy.stop);
      const { totals, statements } = await until(async () => {
        const answer = await (await proxy.get('/api/statements')).json();
        return !answer.proxies[0].state.failing && answer;
      });
      t.ok(totals.calls >= saved && totals.calls <= sent, `${totals.calls} calls, of ${saved} saved and ${sent} sent`);
      t.equal(
        statements.reduce((sum, { calls }) => sum + calls, 0),
        totals.calls,
        'the snapshot is whole',
      );
      t.equal(await proxy.metric('bindguard_state_unreadable_snapshots_total'), 0);
      if (kills === KILLS) break;

      const client = await connect(proxy.port);
      for (let n = 0; n < STATEMENTS; n++) await client.query(`SELECT relname AS name_${n} FROM pg_class LIMIT 0`);
      sent = saved = totals.calls + STATEMENTS;
      await until(async () => (await store.savedCalls()) === saved, 'the save before the kill');
      const sendMore = async () => {
        sent++;
        await client.query('SELECT now()');
      };
      if (await store.killInSave(proxy, sendMore)) kills++;
    }
  });
}
