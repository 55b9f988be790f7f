import { networkInterfaces } from 'node:os';
import t from 'tap';
import { refuseOwnAddress } from '../../dist/config/own-address.js';

const interfaces = Object.values(networkInterfaces()).flat();
const ownAddresses = interfaces.filter(({ family }) => family === 'IPv4').map(({ address }) => address);

t.test('an upstream that is bindguard itself is refused, however it is written', async (t) => {
  for (const [upstream, listen, isItself] of [
    ['127.0.0.1:6433', '6433', true],
    ['localhost:6433', '127.0.0.1:6433', true],
    ['127.1:6433', '127.0.0.1:6433', true],
    ['0.0.0.0:6433', '127.0.0.1:6433', true],
    ['[::ffff:127.0.0.1]:6433', '127.0.0.1:6433', true],
    ['host=db hostaddr=127.0.0.1', '5432', true],
    ['127.0.0.2:6433', '[::]:6433', true],
    ['127.0.0.1:9433', '6433', true],
    ...ownAddresses.map((address) => [`${address}:6433`, '0.0.0.0:6433', true]),
    ['127.0.0.1:5432', '0.0.0.0:6433', false],
    ['127.0.0.2:6433', '127.0.0.1:6433', false],
    ['[::1]:6433', '0.0.0.0:6433', false],
    ['203.0.113.9:6433', '0.0.0.0:6433', false],
    ['/tmp/.s.PGSQL.6433', '6433', false],
  ]) {
    const [check, name] = [refuseOwnAddress({ upstream, listen, admin: '9433' }), `${upstream} from ${listen}`];
    if (isItself) await t.rejects(check, { name: 'UserError', message: /is bindguard itself/ }, name);
    else await t.resolves(check, name);
  }
});
