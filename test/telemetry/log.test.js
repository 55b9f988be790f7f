import t from 'tap';
import { LogSink } from '../../dist/telemetry/log-sink.js';
import { createLogger } from '../../dist/telemetry/log.js';

const HOSTILE = 'a\x1b[2J\nforged\r\x07\x7f\x9b\u2028\u202eé';

function capture(format, terminal) {
  const lines = [];
  return { lines, log: createLogger({ level: 'info', format }, { write: (line) => lines.push(line) }, terminal) };
}

t.test('JSON lines keep their meaning and hold no control character', async (t) => {
  const { log, lines } = capture('auto', false);
  log.debug('unseen');
  log.warn({ application: HOSTILE }, HOSTILE);
  t.equal(lines.length, 1);
  t.match(lines[0], /^[ -~é]+\n$/);
  t.has(JSON.parse(lines[0]), { level: 'warn', application: HOSTILE, msg: HOSTILE, pid: process.pid });
});

t.test('the readable form is one line of text', async (t) => {
  const { log, lines } = capture('pretty', false);
  log.info({ rule: 'inline-literal', sql: 'SELECT $1', count: 2 }, 'violation');
  log.error({ [HOSTILE]: { nested: HOSTILE }, err: new Error(HOSTILE) }, HOSTILE);
  t.match(lines[0], /^\d\d:\d\d:\d\d INFO {2}violation rule=inline-literal sql="SELECT \$1" count=2\n$/);
  t.match(lines[1], /^[ -~é]+\n$/);
  const terminal = capture('auto', true);
  terminal.log.info('hello');
  t.match(terminal.lines[0], /^[^{].* hello\n$/, 'and is chosen on a terminal');
});

t.test('a stalled reader costs lines, not memory; the rest arrive in order', async (t) => {
  const writes = [];
  const sink = new LogSink((bytes, done) => writes.push({ bytes, done }));
  const line = (n) => `${String(n).padStart(1023)}\n`;
  for (let n = 0; n < 5000; n++) sink.write(line(n));
  t.equal(writes.length, 1);
  t.equal(sink.dropped, 5000 - 1024);
  await sink.flush(20);
  for (const { done } of writes) done();
  sink.write(line(1024));
  t.equal(writes.map(({ bytes }) => bytes).join(''), Array.from({ length: 1025 }, (_, n) => line(n)).join(''));
});

t.test('a failed write is counted, and later lines are still tried', async (t) => {
  const sink = new LogSink((_, done) => setImmediate(done, new Error('ENOSPC')));
  for (let n = 0; n < 3; n++) sink.write('line\n');
  await sink.flush(60_000);
  t.equal(sink.dropped, 3);
});
