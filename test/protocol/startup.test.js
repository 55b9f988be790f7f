import fc from 'fast-check';
import t from 'tap';
import { readStartupPacket } from '../../dist/protocol/startup.js';
import { msg } from '../support/messages.js';

const packet = (body) => msg.frame('', msg.int32(0x30000), body);
const read = (...fields) => readStartupPacket(packet(`${fields.join('\0')}\0\0`));

t.test('parameters', async (t) => {
  const cases = [
    [[], { user: 'u', database: 'u', application: '', replication: false }],
    [['database', 'a', 'database', ''], { database: 'u' }],
    [['user', 'last'], { user: 'last', database: 'last' }],
    [['USER', 'x', 'Database', 'x'], { user: 'u', database: 'u' }],
    [['user', 'é'.repeat(31) + 'abc'], { user: 'é'.repeat(31) + 'a' }],
    [['application_name', 'a', 'Application_Name', 'b'], { application: 'b' }],
    [['options', '-c x=1 -c application_name=a\\ b'], { application: 'a b' }],
    [['application_name', '', 'options', '--application-name=a'], { application: '' }],
    [['replication', 'database'], { replication: true, database: 'u' }],
    [['replication', 'Ye', 'database', 'd'], { replication: true, database: '' }],
    [['replication', 'database', 'replication', 'on'], { replication: true, database: 'u' }],
    [['replication', 'true', 'replication', 'OF'], { replication: false, database: 'u' }],
  ];
  for (const [fields, expected] of cases) t.hasStrict(read('user', 'u', ...fields).parameters, expected, `${fields}`);
});

t.test('invalid packets', async (t) => {
  for (const value of ['', 'o', 'DATABASE', 'true\n', '2'])
    t.equal(read('user', 'u', 'replication', value).code, '22023');
  for (const body of ['', 'user', 'user\0', 'user\0u', 'user\0u\0', 'user\0u\0k\0', 'user\0u\0\0user\0v\0\0']) {
    t.equal(readStartupPacket(packet(body)).code, '08P01', JSON.stringify(body));
  }
  t.equal(read('user', 'u', 'user', '').code, '28000');
  const cancel = (length) => readStartupPacket(msg.cancelRequest({ pid: 1, secret: Buffer.alloc(length) })).kind;
  t.same([0, 4, 256, 257].map(cancel), ['invalid', 'CancelRequest', 'CancelRequest', 'invalid']);
});

t.test('any bytes give a user or a refusal', async (t) => {
  const piece = fc.oneof(fc.constantFrom('\0', 'user\0', 'options\0', '-c', ' ', '\\'), fc.string({ unit: 'binary' }));
  const property = fc.property(fc.array(piece), (pieces) => {
    const result = readStartupPacket(packet(`${pieces.join('')}\0\0`));
    return result.kind === 'invalid' || (result.userBytes.length > 0 && result.userBytes.length < 64);
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 2000 }));
});
