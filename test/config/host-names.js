// Which certificates sslmode=verify-full accepts. test/network/libpq.test.js holds this table to what psql does.
const LOOPBACK_6 = `${'0000:'.repeat(7)}0001`;

/** The host, the certificate's alternative names, its common names, and whether they match. */
export const HOST_NAME_CASES = [
  ['127.0.0.1', [], ['127.0.0.1'], true],
  ['127.0.0.1', ['db.test'], ['127.0.0.1'], true],
  ['127.0.0.1', ['127.0.0.2'], ['127.0.0.1'], false],
  ['127.0.0.1', ['127.0.0.2', '127.0.0.1'], ['x'], true],
  ['127.0.0.1', ['127.0.0.2', 'DNS:127.0.0.1'], ['x'], true],
  ['127.0.0.1', ['localhost'], ['localhost'], false],
  ['127.0.0.1', [`${'0000:'.repeat(5)}ffff:7f00:0001`], ['x'], false],
  ['0:0::1', [LOOPBACK_6], ['x'], true],
  ['::1', [], ['::1'], true],
  ['::1', [], ['0::1'], false],
  ['db.test', [], ['DB.Test'], true],
  ['db.test', ['127.0.0.1'], ['db.test'], true],
  ['db.test', ['other.test'], ['db.test'], false],
  ['db.test', [], ['db.test', 'x'], true],
  ['db.test', [], [], false],
  ['db.test', ['x, DNS:db.test, y'], ['x'], false],
  ['db.test', ['db.test\0.x'], ['x'], false],
  ['db.test.', ['other.test'], ['x'], false],
  ['bb.db.test', ['a*.db.test'], ['x'], false],
  ['db_1', ['db_1'], ['x'], true],
  ['db.test', ['*.test'], ['x'], true],
  ['a.db.test', [], ['*.DB.test'], true],
  ['a.b.db.test', ['*.db.test'], ['x'], false],
  ['db.test', ['*.db.test'], ['x'], false],
  ['db', ['*'], ['x'], false],
];
