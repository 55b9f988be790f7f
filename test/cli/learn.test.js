import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import YAML from 'yaml';
import { startPostgres } from '../support/postgres.js';
import { runCli, startProxy } from '../support/proxy.js';
import { scratch } from '../support/util.js';
import { connect, errorOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE a (n int); CREATE TABLE b (n int)' });
t.teardown(postgres.destroy);
const replicas = [];
for (const table of ['a', 'b']) {
  const proxy = await startProxy({ upstream: postgres.url, learn: true });
  t.teardown(proxy.stop);
  const client = await connect(proxy.port);
  for (let call = 0; call < 20; call++) await client.query(`SELECT n FROM ${table} WHERE n = 1`);
  await client.close();
  replicas.push('--admin', `127.0.0.1:${proxy.adminPort}`);
}

const MINE = `# Ours\r\nversion: 1\r\nstatements:\r\n- name: my-name # kept\r\n  sql: select n from A where n=1\r\n`;
const learn = (cwd, ...args) => runCli(['learn', ...replicas, '--output', 'list.yaml', ...args], { cwd });
const contentOf = (cwd, name = 'list.yaml') => fs.readFileSync(path.join(cwd, name), 'utf8');

t.test('replicas are merged into a file whose lines, link and mode stay', async (t) => {
  const cwd = scratch({ 'real.yaml': MINE });
  fs.chmodSync(path.join(cwd, 'real.yaml'), 0o640);
  fs.symlinkSync('real.yaml', path.join(cwd, 'list.yaml'));
  t.match(await learn(cwd, '--dry-run'), { code: 0, stdout: /1 entry to add, 1 statement already listed/ });
  t.equal(contentOf(cwd), MINE);

  t.match(await learn(cwd), { code: 0, stdout: /1 constant and 1 entry added.*\nIt is now version 2/ });
  const merged = contentOf(cwd, 'real.yaml');
  const constants = 'constants:\r\n  - sql: n = 1\r\n    origin: the entry my-name\r\n\r\n';
  t.equal(
    merged.replace(/-\w{6}\r/, '\r').replace(/# Each literal.*\r\n/, ''),
    `${MINE.replace('version: 1\r\n', `version: 2\r\n${constants}`)}- name: select-b\r\n  sql: SELECT n FROM b WHERE n = $1\r\n`,
  );
  t.equal(fs.statSync(path.join(cwd, 'real.yaml')).mode & 0o777, 0o640);
  t.strictSame(fs.readdirSync(cwd), ['list.yaml', 'real.yaml']);
  t.match(await learn(cwd), { code: 0, stdout: /0 entries added, 2 statements already listed/ });
  t.equal(contentOf(cwd), merged);
});

t.test('a file that is no allowlist is left alone', async (t) => {
  const cwd = scratch({ 'list.yaml': 'mode: block\n' });
  t.match(await learn(cwd), { code: 1, stderr: /list.yaml:1: version is missing/ });
  t.equal(contentOf(cwd), 'mode: block\n');
  t.match(await learn(cwd, '--output', 'no/list.yaml'), { code: 1, stderr: /cannot write .*no such directory/ });
  t.match(await learn(cwd, '--output', '.'), { code: 1, stderr: /not a regular file/ });
});

t.test('a proxy takes the file, keeps it when a reload brings a bad one, and does not start with that', async (t) => {
  const cwd = scratch();
  await learn(cwd);
  const allowlist = path.join(cwd, 'list.yaml');
  const config = { upstream: postgres.url, mode: 'block', allowlist };
  const proxy = await startProxy(config);
  t.teardown(proxy.stop);
  const client = await connect(proxy.port);
  t.teardown(() => client.close());
  const refused = async (n) => errorOf(await client.query(`SELECT n FROM a WHERE n = ${n}`)) !== undefined;
  t.strictSame([await refused(1), await refused(2)], [false, true]);

  fs.writeFileSync(allowlist, MINE.replace('n=1', 'n=2'));
  t.ok(await proxy.reload());
  t.strictSame([await refused(1), await refused(2)], [true, false]);
  fs.writeFileSync(allowlist, MINE.replace('select', 'selec'));
  t.notOk(await proxy.reload());
  t.strictSame([await refused(1), await refused(2)], [true, false]);
  await t.rejects(startProxy(config), /list.yaml:5: sql of "my-name": syntax error/);
});

t.test('the summary is short, puts decisions first, and ends with a configuration that works', async (t) => {
  const proxy = await startProxy({ upstream: postgres.url, learn: true, rules: { 'stacked-statements': 'block' } });
  t.teardown(proxy.stop);
  const client = await connect(proxy.port);
  for (let n = 0; n < 50; n++) await client.query(`SELECT n AS c${n} FROM a`);
  for (let n = 0; n < 10; n++) await client.query(`SELECT n AS "c${n}\x1b[2J" FROM b WHERE n > 7`);
  for (const sql of ['ALTER TABLE a ALTER n DROP DEFAULT', 'TABLE a; TABLE b']) await client.query(sql);
  await client.close();
  const cwd = scratch();
  const run = async (...flags) =>
    (await runCli(['learn', '--admin', `127.0.0.1:${proxy.adminPort}`, '-o', 'list.yaml', ...flags], { cwd })).stdout;

  const first = await run('--dry-run');
  t.match(
    first,
    /^Left out 10 .*--accept-constants:\n( {2}SELECT.*\n){3} {2}and 7 more[^]*--include-refused:[^]*--include-ddl:/,
  );
  t.ok(first.split('\n').length < 25 && !first.includes('\x1b'));
  t.equal((await run('--dry-run', '--verbose')).match(/^ {2}.*SELECT/gm).length, 60);

  const second = await run('--accept-constants', '--include-ddl', '--include-refused');
  t.match(second, /^Added 1 statement that bindguard refused.*\n.*TABLE a; TABLE b[^]*1 constant and 62 entries added/);
  const enforcing = await startProxy({ upstream: postgres.url, ...YAML.parse(second.slice(second.indexOf('mode:'))) });
  t.teardown(enforcing.stop);
  const app = await connect(enforcing.port);
  t.teardown(() => app.close());
  t.equal(
    errorOf(await app.query('TABLE a; TABLE b')) ?? errorOf(await app.query('DELETE FROM a WHERE n > 7')),
    undefined,
  );
  t.match(errorOf(await app.query('DELETE FROM a WHERE n > 8')), { code: '42501' });
});
