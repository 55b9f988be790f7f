// Headers of the PROXY protocol, as a load balancer sends them.
const withLength = (start, ...parts) => {
  const rest = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.from(start), Buffer.of(rest.length >> 8, rest.length), rest]);
};

export const proxyHeader = {
  v1: (fields) => Buffer.from(`PROXY ${fields}\r\n`),
  v2: (command, protocol, ...rest) => withLength([...Buffer.from('\r\n\r\n\0\r\nQUIT\n'), command, protocol], ...rest),
  tlv: (type, value) => withLength([type], value),
  /** Version 2's addresses and ports, for a client at 192.0.2.7 and for one at 2001:db8::7. */
  IPV4: Buffer.from('c00002070a00000113881921', 'hex'),
  IPV6: Buffer.from(`20010db8${'7'.padStart(24, '0')}${'1'.padStart(32, '0')}13881921`, 'hex'),
};
