import http from 'node:http';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { AccessControl } from '../../dist/admin/access.js';
import { recorder, senderOf } from '../support/statistics.js';
import { scratch } from '../support/util.js';

const GUARDED = [
  '/',
  '/page/style.css',
  '/page/icon.svg',
  '/page/main.js',
  '/page/overview',
  '/page/export?format=csv',
  '/api/statements',
];

/** fetch does not let its caller set the Host header. */
const ask = (port, path, options) =>
  new Promise((resolve, reject) =>
    http.get({ host: '127.0.0.1', port, path, agent: false, ...options }, resolve).on('error', reject),
  ).then(async (response) => ({ status: response.statusCode, headers: response.headers, body: await text(response) }));

const statuses = async (port, headers) => [
  ...new Set(await Promise.all(GUARDED.map(async (route) => (await ask(port, route, { headers })).status))),
];
const basic = (pair) => ({ authorization: `Basic ${Buffer.from(pair).toString('base64')}` });

t.test('on loopback, the Host header must be a local one', async (t) => {
  const { port } = await recorder().serve(t);
  for (const host of [`127.0.0.1:${port}`, 'localhost:8080', 'LOCALHOST', '[::1]:9433'])
    t.same(await statuses(port, { host }), [200], host);
  for (const host of ['example.test', 'localhost.example.test', '127.0.0.1.example.test:1', 'a@localhost', '[::2]'])
    t.same(await statuses(port, { host }), [403], host);
  t.equal((await ask(port, '/metrics', { headers: { host: 'example.test' } })).status, 200);
});

t.test('off loopback, nothing is served without a token', async (t) => {
  const { port } = await recorder().serve(t, { boundTo: '0.0.0.0' });
  t.same(await statuses(port, { authorization: 'Bearer ' }), [403]);
  t.match((await ask(port, '/')).body, /needs admin_token/);
});

t.test('a token that is set is always needed', async (t) => {
  for (const boundTo of ['0.0.0.0', '127.0.0.1']) {
    const { port } = await recorder({ admin_token: 'a:tökén' }).serve(t, { boundTo });
    const bearer = { authorization: `bearer ${Buffer.from('a:tökén').toString('latin1')}`, host: 'example.test' };
    for (const headers of [bearer, basic('anyone:a:tökén'), basic(':a:tökén')])
      t.same(await statuses(port, headers), [200]);
    for (const headers of [{}, { authorization: 'Bearer a:t' }, { authorization: 'Basic' }, basic('a:tökén')])
      t.same(await statuses(port, headers), [401]);
    t.match((await ask(port, '/')).headers['www-authenticate'], /^Basic /);
  }
});

t.test('the token file', async (t) => {
  const directory = scratch({
    plain: 'token\n',
    windows: '\ufefftoken\r\n',
    wide: Buffer.from('\ufefftoken\r\n', 'utf16le'),
    empty: ' \n',
    lines: 'one\ntwo',
  });
  const access = (name) => new AccessControl({ admin: '9433', admin_token_file: path.join(directory, name) });
  for (const name of ['plain', 'windows', 'wide'])
    t.equal(access(name).check({ authorization: 'Bearer token' }), undefined);
  t.throws(() => access('empty'), /empty: the token is empty/);
  t.throws(() => access('lines'), /lines: a token is one line/);
  t.throws(() => access('missing'), /missing: no such file/);
});

t.test('answers', async (t) => {
  const source = recorder();
  await source.repeat(450, (n) => `SELECT a FROM t${n} WHERE x = 'secret'`);
  const { port } = await source.serve(t);
  const json = async (route) => JSON.parse((await ask(port, route)).body);
  const { statements, version } = await json('/api/statements');
  t.same([version, statements.length], [1, 450]);
  t.notMatch(JSON.stringify(statements), /secret/);
  t.match(await json('/page/overview?order=constructor&view=__proto__'), { matches: 450, rows: { length: 200 } });
  t.equal((await json('/page/overview?search=T44+inline-literal')).matches, 11);
  t.equal(
    (await json(`/page/detail?fingerprint=${statements[7].fingerprint}`)).mended,
    'SELECT a FROM t7 WHERE x = $1',
  );
  for (const route of ['/page/detail', '/api/', '/page/../routes.js', '/page/%2e%2e%2froutes.js'])
    t.equal((await ask(port, route)).status, 404, route);
  t.equal((await ask(port, '/api/statements', { method: 'POST' })).status, 405);

  const stuck = await source.serve(t, { gather: () => Promise.reject(new Error('worker 7 did not answer')) });
  t.match(await ask(stuck.port, '/api/statements'), { status: 503, body: 'worker 7 did not answer' });
});

t.test('pages and groups', async (t) => {
  const source = recorder();
  await source.repeat(120, (n) => `SELECT c${n} FROM t${n % 3} JOIN shared USING (id)`);
  await source.repeat(5, (n) => `SELECT c0 FROM t2 WHERE x = ${n}`, { sender: senderOf({ application: 'billing' }) });
  await source.send('SELECT c0 FROM t2 WHERE x = 9');
  await source.send('COMMIT', { sender: senderOf({ application: '' }) });
  const { port } = await source.serve(t);
  const overview = async (query) => JSON.parse((await ask(port, `/page/overview?${query}`)).body);

  const pages = await Promise.all([1, 2, 3].map((page) => overview(`size=50&page=${page}`)));
  t.equal(new Set(pages.flatMap(({ rows }) => rows.map(({ fingerprint }) => fingerprint))).size, 122);
  t.has(await overview('size=50&page=99'), { page: 3 });
  t.has(await overview('size=1e9&page=-1'), { page: 1, size: 200 });
  t.has(await overview('size=x&page=x&search=nothing'), { page: 1, matches: 0 });

  const groups = async (query) =>
    (await overview(query)).groups.map(({ name, statements, calls }) => `${name}:${statements}:${calls}`).join(' ');
  t.equal(await groups('group=table'), 't2:41:46 shared:120:120 t0:40:40 t1:40:40 :1:1');
  t.equal(await groups('group=application&order=sql'), ':1:1 billing:1:5 web:121:121');
  t.equal(await groups('group=table&view=findings'), 't2:1:6');
  t.has(await overview('group=table&in=t2'), { matches: 41, groups: null });
  t.has(await overview('group=table&in='), { rows: [{ parts: ['COMMIT'] }] });
});

t.test('an export has the whole view, and no cell that a spreadsheet would run', async (t) => {
  const source = recorder();
  await source.repeat(250, (n) => `SELECT c${n} FROM t WHERE x = 'secret'`);
  for (const application of ['=1+1', ' @x', '-1', 'a;+1', 'é "q",\r\n=1'])
    await source.send('SELECT a FROM "+t"', { sender: senderOf({ application }) });
  const { port } = await source.serve(t);
  const exported = (query) => ask(port, `/page/export?${query}`);

  const { headers, body } = await exported('format=csv&view=findings&page=2&size=5');
  t.equal(headers['content-disposition'], 'attachment; filename="bindguard-statements.csv"');
  t.equal(body.split('\r\n').length, 252);
  t.match(body, '"SELECT c7 FROM t WHERE x = ?","SELECT c7 FROM t WHERE x = $1"\r\n');
  t.notMatch(body, /secret/);
  t.match((await exported('format=csv&search=%2Bt')).body, `,"'+t",`);
  const names = (await exported('format=csv&group=application&order=sql')).body.match(/^".*"/gm);
  t.same(names, [`"' @x"`, `"'-1"`, `"'=1+1"`, `"a;'+1"`, '"web"', '"é ""q"",\\u000d\\u000a=1"']);
  t.equal(JSON.parse((await exported('format=json&group=table&in=t')).body).statements.length, 250);
  t.same(JSON.parse((await exported('format=json&search=nothing')).body).statements, []);
  t.equal((await exported('format=xls')).status, 400);
});
