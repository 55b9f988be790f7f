import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import fsPromises from 'node:fs/promises';
import path from 'node:path';
import t from 'tap';
import { Replacement } from '../../dist/state/replacement.js';
import { launch } from '../support/proxy.js';
import { senderOf } from '../support/statistics.js';
import { scratch, until } from '../support/util.js';
import { CONSTANT, pasted, replica } from './rig.js';

const newFile = () => path.join(scratch(), 'state.json');
const beside = (file) => fs.readdirSync(path.dirname(file)).filter((name) => name !== 'state.json');

async function savedFile(t, calls = 20) {
  const file = newFile();
  const first = replica(t, file);
  await first.repeat(calls, CONSTANT, { sender: senderOf({ user: 'Zoë' }) });
  await first.save();
  return file;
}

t.test('runs add up: a constant stays one, and a value that differs between runs varies', async (t) => {
  const file = newFile();
  for (let run = 0; run < 4; run++) {
    const proxy = replica(t, file, { learn: true });
    await proxy.repeat(5, CONSTANT);
    await proxy.repeat(20, pasted(run));
    await proxy.save();
    await proxy.save();
  }
  t.strictSame(await replica(t, file).summary(), ['constant 20', 'varying 80']);
  t.notMatch(fs.readFileSync(file, 'latin1'), /secret/, 'no value is stored, though learn is on');
  t.equal(fs.statSync(file).mode & 0o777, 0o600);
  t.strictSame(beside(file), []);

  const learner = replica(t, file, { learn: true });
  const constants = async () =>
    (await learner.statistics()).statements.flatMap((one) => one.positions[0].constants ?? []);
  t.strictSame(await constants(), []);
  await learner.send(CONSTANT);
  t.strictSame(await constants(), [["'secret-open'"]], 'one call gives learn the value back');
  await learner.save();
  await replica(t, file).save();
  const other = replica(t, file);
  await other.send(pasted(9));
  await other.save();
  t.strictSame(await constants(), [["'secret-open'"]], 'also once another proxy has taken over its counts');
});

t.test('two stores hold different hashes for one value', async (t) => {
  const hashOf = (file) => JSON.parse(fs.readFileSync(file)).statements[0].positions[0].seen[0];
  const [one, other] = [hashOf(await savedFile(t)), hashOf(await savedFile(t))];
  t.not(one.hash, other.hash);
  t.not(one.literals[0], other.literals[0]);
});

t.test('proxies that share a file add up, whenever they save', async (t) => {
  const file = newFile();
  const proxies = [replica(t, file), replica(t, file), replica(t, file)];
  await Promise.all(
    proxies.map(async (proxy, index) => {
      for (let round = 0; round < 5; round++) {
        await proxy.repeat(2, CONSTANT, { sender: senderOf({ application: `app-${index}` }) });
        await proxy.save();
      }
    }),
  );
  for (const proxy of [...proxies, replica(t, file)]) {
    const { totals, timeline, statements } = await proxy.statistics();
    t.has(totals, { calls: 30, violations: 30 });
    t.equal(
      timeline.reduce((sum, { rules }) => sum + rules['inline-literal'], 0),
      30,
    );
    t.has(statements[0], { calls: 30, wouldBlock: 30, rules: { 'inline-literal': 30 } });
    t.strictSame(
      statements[0].senders.map(({ calls }) => calls),
      [10, 10, 10],
    );
  }
});

t.test("a killed writer's file is cleared away, and a writer that was only slow then fails", async (t) => {
  const file = await savedFile(t);
  const slow = await Replacement.begin(file);
  fs.utimesSync(path.join(path.dirname(file), beside(file)[0]), 1, 1);
  const proxy = replica(t, file);
  await proxy.send(CONSTANT);
  await proxy.save();
  await t.rejects(slow.commit(Buffer.from('late')), { code: 'ENOENT' });
  await slow.end();
  t.strictSame(await replica(t, file).summary(), ['constant 21']);
  t.strictSame(beside(file), []);
});

t.test('nothing is rewritten without new calls, but a file that is gone comes back whole', async (t) => {
  const file = await savedFile(t);
  const version = () => fs.statSync(file, { bigint: true }).ctimeNs;
  const before = version();
  const proxy = replica(t, file);
  proxy.saver.start();
  const first = await until(() => proxy.saver.status.lastSave);
  await until(() => proxy.saver.status.lastSave > first);
  t.equal(version(), before);
  fs.rmSync(file);
  await until(() => fs.existsSync(file));
  await proxy.saver.stop();
  t.strictSame(await replica(t, file).summary(), ['constant 20']);
});

t.test('a full disk shows in the metrics, leaves the file whole, and loses nothing', async (t) => {
  const file = await savedFile(t);
  const handle = await fsPromises.open(file);
  const full = Object.assign(new Error('ENOSPC'), { code: 'ENOSPC' });
  const { restore } = t.capture(Object.getPrototypeOf(handle), 'writeFile', () => Promise.reject(full));
  await handle.close();
  const proxy = replica(t, file);
  await proxy.send(CONSTANT);
  proxy.saver.start();
  await until(async () => (await proxy.metric('bindguard_state_errors_total')) > 1);
  t.equal(await proxy.metric('bindguard_state_failing'), 1);
  t.match(proxy.events('state-failed'), { length: 1, 0: { cause: 'the disk is full', store: file } });
  t.strictSame(await proxy.summary(), ['constant 21']);
  t.strictSame(await replica(t, file).summary(), ['constant 20']);
  restore();
  await until(() => proxy.events('state-recovered').length);
  t.equal(await proxy.metric('bindguard_state_failing'), 0);
  await proxy.saver.stop();
  t.strictSame(await replica(t, file).summary(), ['constant 21']);
  t.strictSame(beside(file), []);
});

t.test('a file system that hangs shows in the metric, and a pipe in place of the file is left alone', async (t) => {
  const file = await savedFile(t);
  let resume;
  const opening = t.capture(fsPromises, 'open', () => new Promise((_, reject) => (resume = reject)));
  const proxy = replica(t, file);
  await proxy.send(CONSTANT);
  proxy.saver.start();
  await until(() => resume);
  const clock = t.capture(performance, 'now', () => process.uptime() * 1000 + 60_000);
  t.equal(await proxy.metric('bindguard_state_failing'), 1);
  t.equal(await proxy.metric('bindguard_state_errors_total'), 0);
  clock.restore();
  opening.restore();
  resume(new Error('interrupted'));
  await until(() => proxy.events('state-recovered').length);
  await proxy.saver.stop();
  t.strictSame(await proxy.summary(), ['constant 21']);

  fs.rmSync(file);
  execFileSync('mkfifo', [file]);
  await t.rejects(proxy.save(), /not a regular file/);
  t.ok(fs.statSync(file).isFIFO());
});

t.test('a file reads the same however an editor saved it', async (t) => {
  const file = await savedFile(t);
  const text = fs.readFileSync(file, 'utf8');
  const expected = (await replica(t, file).statistics()).statements;
  t.equal(expected[0].senders[0].user, 'Zoë');
  const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
  const variants = {
    'BOM and CRLF': windows,
    'UTF-16': Buffer.from(windows, 'utf16le'),
    'UTF-16, big-endian, no BOM': Buffer.from(text, 'utf16le').swap16(),
    indented: JSON.stringify(JSON.parse(text), null, 2),
  };
  for (const [name, content] of Object.entries(variants)) {
    fs.writeFileSync(file, content);
    t.strictSame((await replica(t, file).statistics()).statements, expected, name);
  }
});

t.test('a damaged or newer file is kept aside, and named in the log', async (t) => {
  const text = fs.readFileSync(await savedFile(t), 'utf8');
  const cases = [
    ['damaged', text.slice(0, -4)],
    ['damaged', text.replace('"failed":0', '"failed":-1')],
    ['damaged', text.replace('\\u0000', '')],
    ['damaged', text.replace(/"key":"\w+",/, '')],
    ['damaged', 'null'],
    ['damaged', ''],
    ['damaged', text.replace('"broken":[', '"broken":["<b>",')],
    ['damaged', Buffer.of(0xff, 0, 0, 0, 7)],
    ['newer', text.replace('"version":1', '"version":2')],
  ];
  for (const [kind, content] of cases) {
    const file = newFile();
    fs.writeFileSync(file, content);
    const proxy = replica(t, file);
    await proxy.send(CONSTANT);
    await proxy.save();
    const [{ place }] = proxy.events('state-kept-aside');
    t.match(place, `${file}.${kind}-`);
    t.strictSame(fs.readFileSync(place), Buffer.from(content));
    t.equal(await proxy.metric('bindguard_state_unreadable_snapshots_total'), 1);
    t.strictSame(await replica(t, file).summary(), ['undecided 1']);
  }
});

t.test('a file that a newer bindguard takes over is left to it', async (t) => {
  const file = await savedFile(t);
  const proxy = replica(t, file);
  await proxy.save();
  fs.writeFileSync(file, '{"version":2}');
  await t.rejects(proxy.save(), /from a newer bindguard/);
  t.equal(fs.readFileSync(file, 'utf8'), '{"version":2}');
});

t.test('the file keeps to limits.statistics, and forgets the rarest', async (t) => {
  const file = await savedFile(t);
  for (let run = 0; run < 3; run++) {
    const proxy = replica(t, file, { limits: { statistics: 4 } });
    await proxy.repeat(3, (n) => `SELECT 1 FROM table_${run}_${n}`);
    await proxy.save();
  }
  const { totals, statements } = await replica(t, file).statistics();
  t.has(totals, { calls: 29, evicted: 6 });
  t.strictSame(statements.map(({ calls }) => calls).sort(), [1, 1, 1, 20]);
});

t.test('a path that cannot work is refused at once, and a link is followed', async (t) => {
  const folder = scratch({ plain: '' });
  const cases = {
    'missing/state.json': /the folder .*missing does not exist/,
    '.': /it is a folder/,
    'new/': /it is a folder/,
    'plain/state.json': /part of its path is a file/,
  };
  for (const [name, message] of Object.entries(cases))
    t.throws(() => replica(t, path.join(folder, name)), message, name);
  const [link, target] = [path.join(folder, 'link'), newFile()];
  fs.symlinkSync(target, link);
  await replica(t, link).save();
  t.ok(fs.lstatSync(link).isSymbolicLink() && fs.existsSync(target));
});

t.test('so is a folder without the permission to write', async (t) => {
  const folder = scratch();
  fs.chmodSync(folder, 0o555);
  // Root may write anywhere, so the child gives that up once it has loaded the code.
  const script = `
    const { FileStore } = await import('${new URL('../../dist/state/file-store.js', import.meta.url)}');
    if (process.getuid() === 0) process.setuid('nobody');
    new FileStore(process.argv[1]);`;
  const { stderr } = await launch(process.execPath, ['--input-type=module', '-e', script, `${folder}/state.json`])
    .exited;
  t.match(stderr, `cannot write in the folder ${folder}: permission denied`);
});
