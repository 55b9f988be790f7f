import t from 'tap';
import { redirect, redirectEnvironment } from '../../dist/cli/run/environment.js';

const PROXY = { host: '127.0.0.1', port: 7 };

t.test('a connection string keeps all but its server and its demand for TLS', async (t) => {
  for (const [before, after] of [
    ['postgres://db', 'postgres://@@'],
    [
      ' postgresql://u:p%40ss@db:5432/shop?application_name=a%20b\n',
      'postgresql://u:p%40ss@@@/shop?application_name=a%20b',
    ],
    ['postgres://u:a@b?c#d$&@db/shop', 'postgres://u:a@b?c#d$&@@@/shop'],
    ['postgres://db?user=ann@example.test&password=a@b', 'postgres://@@?user=ann@example.test&password=a@b'],
    ['postgres://[::1]:5432,b:5433/shop?target_session_attrs=any', 'postgres://@@/shop?target_session_attrs=any'],
    ['postgres:///shop?host=/run/postgresql&port=1&hostaddr=127.0.0.2', 'postgres://@@/shop'],
    ['postgres://u@%2Ftmp/shop', 'postgres://u@@@/shop'],
    [
      'postgres://db/x?sslmode=verify-full&sslrootcert=ca&channel_binding=require&a=1',
      'postgres://@@/x?sslmode=disable&a=1',
    ],
    ['postgresql+psycopg://u:p@db/shop', 'postgresql+psycopg://u:p@@@/shop'],
    ['jdbc:postgresql://db:1/x?ssl=true&user=u&password=p@/&a', 'jdbc:postgresql://@@/x?user=u&password=p@/&a'],
    ['jdbc:postgresql:shop?currentSchema=s', 'jdbc:postgresql://@@/shop?currentSchema=s'],
    ['jdbc:postgresql:/', 'jdbc:postgresql://@@/'],
    ['jdbc:p6spy:postgresql://db/shop', 'jdbc:p6spy:postgresql://@@/shop'],
    [
      "host=db password='a host=\\'b' sslmode = require",
      "host=127.0.0.1 port=7 password='a host=\\'b' sslmode=disable",
    ],
  ]) {
    t.equal(redirect(before, PROXY), after.replace(/@@(?!@)/, '127.0.0.1:7'), before);
  }
  for (const other of [
    'mysql://u:p@db/shop',
    'jdbc:h2:mem:test;MODE=PostgreSQL',
    'jdbc:tc:postgresql:18:///shop',
    'file:./dev.db',
    'host=db;port=5432',
    'postgres://u:pass/word@db/shop',
  ]) {
    t.equal(redirect(other, PROXY), undefined, other);
  }
});

t.test('variables', async (t) => {
  const original = {
    PGHOSTADDR: '127.0.0.2',
    PGSSLMODE: 'require',
    PGPASSWORD: 'secret',
    DATABASE_URL: 'mysql://secret',
  };
  t.strictSame(redirectEnvironment({ ...original, SPRING_DATASOURCE_URL: 'jdbc:postgresql:x' }, PROXY), {
    env: {
      PGHOST: '127.0.0.1',
      PGPORT: '7',
      PGSSLMODE: 'disable',
      PGPASSWORD: 'secret',
      DATABASE_URL: 'mysql://secret',
      SPRING_DATASOURCE_URL: 'jdbc:postgresql://127.0.0.1:7/x',
    },
    redirected: ['PGHOST', 'PGPORT', 'SPRING_DATASOURCE_URL'],
    demandedTls: true,
    warnings: ['DATABASE_URL is left as it is: it does not read as the URL of a PostgreSQL server'],
  });
  t.match(redirectEnvironment({ PGSERVICE: 'shop' }, PROXY), { demandedTls: false, warnings: [/^PGSERVICE/] });
});
