import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { embeddedBin } from '../../dist/demo/binaries.js';
import { Cluster } from '../../dist/demo/cluster.js';
import { startPostgres } from '../support/postgres.js';
import { scratch } from '../support/util.js';

t.test('runs from a private directory whose library links were never made', async (t) => {
  const native = path.join(scratch(), 'native');
  const filter = (source) => !fs.lstatSync(source).isSymbolicLink();
  fs.cpSync(fs.realpathSync(path.dirname(embeddedBin())), native, { recursive: true, filter });
  const postgres = await startPostgres({ bin: path.join(native, 'bin') });
  t.equal(postgres.version, 18);
  postgres.destroy();
  t.notOk(fs.existsSync(postgres.socketDirectory));
});

t.test('a failure carries its cause', async (t) => {
  await t.rejects(new Cluster({ bin: scratch() }).create(), /cannot run .*initdb/);
  await t.rejects(new Cluster({ settings: { no_such_setting: 1 } }).create(), /no_such_setting/);
});
