import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { codeBlocks, readDoc } from '../support/markdown.js';
import { startPostgres } from '../support/postgres.js';
import { CLI, launch } from '../support/proxy.js';
import { freePort, scratch, until } from '../support/util.js';
import { connect, errorOf, rowsOf } from '../support/wire.js';

const OPEN_ITEM = "SELECT name FROM items WHERE id = $1 AND state = 'open'";
const AT_START = 'SELECT count(*) FROM items WHERE id > 0';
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
    t.notMatch(stdout, /secret\d/);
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

  const asMigrator = async (sql) => {
    const migrator = await connect(port, { user: 'migrator' });
    t.equal(errorOf(await migrator.query(sql)), undefined);
    await migrator.close();
  };

  await asMigrator("CREATE TABLE drafts (note text); INSERT INTO drafts VALUES ('migrated')");
  await traffic();
  await app.query('SELECT missing FROM items');
  await app.query(AT_START);
  t.match(await run(), /VARYING[^]*mended +SELECT id FROM items WHERE name = \$1/);
  const learned = await run();
  t.match(
    learned,
    /^Left out 1 statement with a literal that varies.*\n {2}SELECT id FROM items WHERE name = \? \(25 calls\)/,
  );
  t.match(learned, /--accept-constants:\n {2}SELECT count\(\*\) FROM items WHERE id > \? \(1 call\)/);
  t.match(learned, /only ever failed:\n {2}SELECT missing FROM items/);
  t.match(allowlist(), "- sql: state = 'open'");
  t.notMatch(allowlist(), /accept_inline:|BEGIN|missing|id > 0/);
  t.match(await run(), /1 constant and 2 entries added, 1 statement already listed[^]*\n {2}injected-sql: block\n$/);
  t.notMatch(allowlist(), /secret'|secret\d|drafts/);

  const rehearsal = blocks.shift().text;
  await reconfigure(rehearsal);
  await traffic();
  await app.query(AT_START);
  await app.query('SELECT id FROM items WHERE name = $$x$$ OR true');
  t.match(
    await run(),
    /would refuse 1 statement[^]*sent +SELECT id FROM items WHERE name = <\w+> OR TRUE\n[^]*breaks +injected-sql/,
  );

  const enforcing = blocks.shift().text;
  const unseen = "SELECT i.id FROM items i WHERE i.state = 'open' OR i.name = $1";
  for (const config of [enforcing.replace('mode: block', 'mode: rewrite'), enforcing]) {
    await reconfigure(config);
    await traffic();
    for (const injected of ["x' OR 'a' = 'a", "x' OR true --", "ann'; DELETE FROM items; --"]) {
      t.match(errorOf(await app.query(search(injected))), {
        code: '42501',
        message: /injected-sql|stacked-statements/,
      });
    }
    t.strictSame(rowsOf(await app.query(search('bob'))), [['2']]);
    t.strictSame(rowsOf(await app.execute(unseen, ['x'])), [['1']]);
  }
  t.match(errorOf(await app.query('SELECT name FROM items WHERE id = 2')), { message: /inline-literal/ });
  await asMigrator("UPDATE drafts SET note = 'again'");
  t.match(await run(), /^0 violations/);

  await reconfigure(blocks.shift().text);
  await traffic();
  t.match(errorOf(await app.execute(unseen, ['x'])), { code: '42501', message: /^bindguard: unlisted-statement: / });
  t.strictSame(blocks, [], 'every block of the page was used');
  await reconfigure(rehearsal);
  t.equal(rowsOf(await app.query(search("x' OR 'a' = 'a"))).length, 2, 'and there is a way back');
});
