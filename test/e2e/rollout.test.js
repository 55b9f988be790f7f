import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { codeBlocks, readDoc } from '../support/markdown.js';
import { startPostgres } from '../support/postgres.js';
import { CLI, launch } from '../support/proxy.js';
import { freePort, scratch, until } from '../support/util.js';
import { connect, errorOf, rowsOf } from '../support/wire.js';

const OPEN_ITEM = "SELECT name FROM items WHERE id = $1 AND state = 'open'";
const search = (name) => `SELECT id FROM items WHERE name = '${name}'`;

t.test('docs/rollout.md leads from warn to block', async (t) => {
  const postgres = await startPostgres({
    setup: `CREATE TABLE items (id int, name text, state text);
            INSERT INTO items VALUES (1, 'ann', 'open'), (2, 'bob', 'done');
            CREATE ROLE migrator LOGIN SUPERUSER`,
  });
  t.teardown(postgres.destroy);
  const cwd = scratch({ 'queries/items.sql': OPEN_ITEM, 'bin/bindguard': '#!/bin/sh\nexec "$NODE" "$CLI" "$@"\n' });
  fs.chmodSync(path.join(cwd, 'bin/bindguard'), 0o755);
  const port = await freePort();
  // Variables beat the file, so the page's addresses are never used.
  const env = {
    PATH: `${cwd}/bin:${process.env.PATH}`,
    NODE: process.execPath,
    CLI,
    BINDGUARD_UPSTREAM: postgres.url,
    BINDGUARD_LISTEN: `127.0.0.1:${port}`,
    BINDGUARD_ADMIN: `127.0.0.1:${await freePort()}`,
  };

  const blocks = codeBlocks(readDoc('rollout.md'));
  const start = () => launch('sh', ['-c', `exec ${blocks.shift().text}`], { cwd, env });
  const run = async () => {
    const { code, stdout, stderr } = await start().exited;
    t.equal(code, 0, stderr);
    t.notMatch(stdout, /secret/);
    return stdout;
  };
  const save = (text) => fs.writeFileSync(path.join(cwd, 'bindguard.yaml'), text);
  const allowlist = () => fs.readFileSync(path.join(cwd, 'allowlist.yaml'), 'utf8');

  save(blocks.shift().text);
  const proxy = start();
  t.teardown(() => proxy.child.kill('SIGKILL'));
  await until(() => proxy.output.stdout.includes('"event":"ready"'), 'the proxy to start');
  const reconfigure = async (text) => {
    const reloads = () => proxy.output.stdout.split('"result":"success"').length;
    const before = reloads();
    save(text);
    await until(() => reloads() > before, 'the reload');
  };
  const app = await connect(port);
  t.teardown(() => app.close());
  const traffic = async () => {
    const replies = [];
    for (let call = 0; call < 25; call++) {
      replies.push(await app.query('BEGIN'), await app.execute(OPEN_ITEM, ['1']));
      replies.push(await app.query(search(`secret${call}`)), await app.query('COMMIT'));
    }
    t.equal(errorOf(replies.flat()), undefined);
  };

  await traffic();
  await app.query('SELECT missing FROM items');
  t.match(await run(), /VARYING[^]*mended +SELECT id FROM items WHERE name = \$1/);
  const learned = await run();
  t.match(learned, /Left out:\n {2}SELECT id FROM items WHERE name = \?\n +25 calls; a literal varies/);
  t.match(learned, /SELECT missing FROM items\n +1 call; it only ever failed/);
  t.match(allowlist(), OPEN_ITEM);
  t.notMatch(allowlist(), /accept_inline|BEGIN|missing/);
  t.match(await run(), /1 entry added, 1 statement already listed/);
  t.notMatch(allowlist(), /secret/);

  const rehearsal = blocks.shift().text;
  await reconfigure(rehearsal);
  await traffic();
  await app.query('SELECT state FROM items');
  t.match(
    await run(),
    /would refuse nothing.*\n +With unlisted-statement: block, it would refuse 1 statement [^]*UNLISTED.*\n +sent +SELECT state FROM items\n/,
  );

  await reconfigure(blocks.shift().text);
  await traffic();
  const widened = search("x' OR 'a' = 'a");
  const bound = 'SELECT id FROM items WHERE name = $1 OR true';
  t.match(errorOf(await app.query(widened)), { code: '42501' });
  t.match(errorOf(await app.execute(bound, ['x'])), { code: '42501', message: /^bindguard: unlisted-statement: / });
  t.match(errorOf(await app.query(`${search('ann')}; DELETE FROM items`)), { code: '42501' });
  t.strictSame(rowsOf(await app.query(search('bob'))), [['2']]);
  const migrator = await connect(port, { user: 'migrator' });
  t.equal(errorOf(await migrator.query('CREATE INDEX ON items (id)')), undefined);
  await migrator.close();

  t.match(await run(), /^0 violations/);
  t.strictSame(blocks, [], 'every block of the page was used');
  await reconfigure(rehearsal);
  t.equal(rowsOf(await app.execute(bound, ['x'])).length, 2, 'and there is a way back');
});
