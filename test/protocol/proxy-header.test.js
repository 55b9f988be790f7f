import t from 'tap';
import { readProxyHeader } from '../../dist/protocol/proxy-header.js';
import { proxyHeader } from '../support/proxy-header.js';

const { v1, v2, IPV4, IPV6, tlv } = proxyHeader;
const LONGEST = 'ffff:'.repeat(7) + 'ffff';

t.test('a header is read once its last byte has come, and not before', async (t) => {
  for (const [name, bytes, source] of [
    ['TCP4', v1('TCP4 192.0.2.7 10.0.0.1 5000 6433'), '192.0.2.7'],
    ['TCP6', v1('TCP6 2001:DB8::7 ::1 65535 0'), '2001:DB8::7'],
    ['mapped', v1('TCP6 ::ffff:192.0.2.7 ::ffff:10.0.0.1 1 2'), '::ffff:192.0.2.7'],
    ['UNKNOWN', v1('UNKNOWN')],
    ['the longest line', v1(`UNKNOWN ${LONGEST} ${LONGEST} 65535 65535`)],
    ['IPv4', v2(0x21, 0x11, IPV4), '192.0.2.7'],
    ['IPv6', v2(0x21, 0x21, IPV6), '2001:0db8:0000:0000:0000:0000:0000:0007'],
    ['TLVs', v2(0x21, 0x11, IPV4, tlv(0xea, 'vpce-1'), tlv(0x04, Buffer.alloc(300))), '192.0.2.7'],
    ['LOCAL', v2(0x20, 0)],
    ['LOCAL with addresses', v2(0x20, 0x11, IPV4)],
    ['no family', v2(0x21, 0)],
    ['a Unix socket', v2(0x21, 0x31, Buffer.alloc(216))],
  ]) {
    const expected = { kind: 'header', length: bytes.length, ...(source && { source }) };
    t.strictSame(readProxyHeader(Buffer.concat([bytes, Buffer.from('\r\nmore')])), expected, name);
    const waitsForMore = (_, at) => {
      const { kind, length } = readProxyHeader(bytes.subarray(0, at));
      return kind === 'incomplete' && length > at && length <= bytes.length;
    };
    t.ok(bytes.every(waitsForMore), `${name}, in parts`);
  }
});

t.test('a faulty header is told from other bytes', async (t) => {
  for (const [bytes, reason] of [
    [v1('TCP4 192.0.2.7 10.0.0.1 5000'), /expected TCP4/],
    [v1('TCP4  192.0.2.7 10.0.0.1 1 2'), /expected TCP4/],
    [v1('UNKNOWNS'), /expected TCP4/],
    [v1('TCP4 192.0.2.07 10.0.0.1 1 2'), /address/],
    [v1('TCP4 ::1 ::1 1 2'), /address/],
    [v1('TCP4 192.0.2.7 10.0.0 1 2'), /address/],
    [v1('TCP4 192.0.2.7 10.0.0.1 1 65536'), /port/],
    [Buffer.from('PROXY UNKNOWN\n'), /CRLF/],
    [v1(`UNKNOWN ${LONGEST} ${LONGEST} 65535 655350`), /107 bytes/],
    [v2(0x11, 0x11, IPV4), /version or command/],
    [v2(0x22, 0x11, IPV4), /version or command/],
    [v2(0x21, 0x41, IPV4), /family/],
    [v2(0x21, 0x21, IPV4), /too short/],
  ]) {
    t.match(readProxyHeader(bytes), { kind: 'invalid', reason });
  }
  for (const text of ['\0', 'POST /', '\r\n\r\nx', '\x16\x03'])
    t.strictSame(readProxyHeader(Buffer.from(text)), { kind: 'none' });
});
