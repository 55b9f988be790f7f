/** The header of HAProxy's PROXY protocol, in which a load balancer says whose connection it is passing on. */
import { isIP } from 'node:net';

const V1_SIGNATURE = Buffer.from('PROXY ');
const V1_MAX_BYTES = 107;
const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
/** The signature, then a byte for version and command, a byte for family and transport, and the length of the rest. */
const V2_FIXED_BYTES = 16;
const V2 = { Local: 0x20, Proxy: 0x21, TcpOverIPv4: 0x11, TcpOverIPv6: 0x21 } as const;

export type ProxyHeader =
  /** The bytes begin with something else. */
  | { readonly kind: 'none' }
  /** Nothing can be said until this many bytes have come. */
  | { readonly kind: 'incomplete'; readonly length: number }
  | { readonly kind: 'invalid'; readonly reason: string }
  /** There is no `source` if the balancer speaks for itself, as in a health check, or its client has no IP address. */
  | { readonly kind: 'header'; readonly length: number; readonly source?: string };

const invalid = (reason: string): ProxyHeader => ({ kind: 'invalid', reason });
const incomplete = (length: number): ProxyHeader => ({ kind: 'incomplete', length });

/** Whether `bytes` and the signature agree as far as both go. */
function agrees(bytes: Buffer, signature: Buffer): boolean {
  const length = Math.min(bytes.length, signature.length);
  return signature.compare(bytes, 0, length, 0, length) === 0;
}

/** Reads the header, of either version, that `bytes` may begin with. */
export function readProxyHeader(bytes: Buffer): ProxyHeader {
  if (agrees(bytes, V1_SIGNATURE)) return readVersion1(bytes);
  return agrees(bytes, V2_SIGNATURE) ? readVersion2(bytes) : { kind: 'none' };
}

/** One line: `PROXY TCP4 source destination source-port destination-port`. */
function readVersion1(bytes: Buffer): ProxyHeader {
  const length = bytes.subarray(0, V1_MAX_BYTES).indexOf('\n') + 1;
  if (length === 0)
    return bytes.length < V1_MAX_BYTES ? incomplete(bytes.length + 1) : invalid(`it exceeds ${V1_MAX_BYTES} bytes`);
  const line = bytes.toString('latin1', V1_SIGNATURE.length, length);
  if (!line.endsWith('\r\n')) return invalid('it does not end with CRLF');
  if (/^UNKNOWN[ \r]/.test(line)) return { kind: 'header', length };
  const fields = /^TCP([46]) ([\da-fA-F.:]+) ([\da-fA-F.:]+) (\d{1,5}) (\d{1,5})\r\n$/.exec(line);
  if (!fields) return invalid('expected TCP4 or TCP6, two addresses and two ports');
  const [, family, source, destination, ...ports] = fields;
  if (isIP(source) !== Number(family) || isIP(destination) === 0) return invalid('an address is not valid');
  if (ports.some((port) => Number(port) > 65535)) return invalid('a port is not valid');
  return { kind: 'header', length, source };
}

/** Two addresses and two ports follow the fixed part. Further fields (TLVs) are skipped, since we use none. */
function readVersion2(bytes: Buffer): ProxyHeader {
  if (bytes.length < V2_FIXED_BYTES) return incomplete(bytes.length + 1);
  const [command, protocol] = [bytes[12], bytes[13]];
  const length = V2_FIXED_BYTES + bytes.readUInt16BE(14);
  if (command !== V2.Local && command !== V2.Proxy) return invalid('its version or command is unknown');
  if (command === V2.Proxy && (protocol >> 4 > 3 || (protocol & 0xf) > 2))
    return invalid('its address family or transport is unknown');
  if (bytes.length < length) return incomplete(length);
  if (command === V2.Local || (protocol !== V2.TcpOverIPv4 && protocol !== V2.TcpOverIPv6))
    return { kind: 'header', length };

  const addressBytes = protocol === V2.TcpOverIPv4 ? 4 : 16;
  if (length < V2_FIXED_BYTES + 2 * (addressBytes + 2)) return invalid('it is too short for its addresses');
  const address = bytes.subarray(V2_FIXED_BYTES, V2_FIXED_BYTES + addressBytes);
  const source = addressBytes === 4 ? address.join('.') : address.toString('hex').replace(/.{4}(?!$)/g, '$&:');
  return { kind: 'header', length, source };
}
