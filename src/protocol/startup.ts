/** The packets that open a connection. Unlike every later message, they have no type byte. */

const CANCEL_REQUEST_CODE = 80877102;
const SSL_REQUEST_CODE = 80877103;
const GSSENC_REQUEST_CODE = 80877104;
const MAX_CANCEL_KEY_BYTES = 256;
/** NAMEDATALEN less its terminator: the server cuts longer names before it looks them up. */
const MAX_NAME_BYTES = 63;

/** The first byte of a TLS ClientHello. As the first byte of a length, it would mean over 350 MiB. */
export const TLS_HANDSHAKE_RECORD = 0x16;
export const ALPN_PROTOCOL = 'postgresql';
export const SSL_REQUEST = Buffer.alloc(8);
SSL_REQUEST.writeUInt32BE(SSL_REQUEST.length, 0);
SSL_REQUEST.writeUInt32BE(SSL_REQUEST_CODE, 4);

/** The start of a Terminate message. node-postgres sends one even if it has not yet sent a start-up packet. */
export const beginsWithTerminate = (bytes: Buffer): boolean => bytes.toString('latin1', 0, 4) === 'X\0\0\0';

export interface StartupParameters {
  readonly user: string;
  readonly database: string;
  readonly application: string;
  readonly replication: boolean;
}

export type StartupPacket =
  | { readonly kind: 'SSLRequest' | 'GSSENCRequest' | 'CancelRequest' }
  | { readonly kind: 'StartupMessage'; readonly parameters: StartupParameters; readonly userBytes: Buffer }
  | { readonly kind: 'invalid'; readonly code: string; readonly reason: string };

const invalid = (code: string, reason: string): StartupPacket => ({ kind: 'invalid', code, reason });

/** `packet` is whole, with its length word, and at least 8 bytes long. */
export function readStartupPacket(packet: Buffer): StartupPacket {
  const code = packet.readUInt32BE(4);
  if (code === SSL_REQUEST_CODE || code === GSSENC_REQUEST_CODE) {
    const kind = code === SSL_REQUEST_CODE ? 'SSLRequest' : 'GSSENCRequest';
    return packet.length === 8 ? { kind } : invalid('08P01', `invalid length of ${kind}`);
  }
  if (code === CANCEL_REQUEST_CODE) {
    const keyBytes = packet.length - 12;
    if (keyBytes < 1 || keyBytes > MAX_CANCEL_KEY_BYTES) return invalid('08P01', 'invalid length of CancelRequest');
    return { kind: 'CancelRequest' };
  }
  // Any minor version passes: the server answers one that it lacks with NegotiateProtocolVersion.
  const [major, minor] = [code >>> 16, code & 0xffff];
  if (major !== 3) return invalid('0A000', `unsupported frontend protocol ${major}.${minor}: only 3.x is supported`);
  return readStartupMessage(packet);
}

/** Overrides match on the result, so each choice here is the server's own: of a repeated key, the last counts. */
function readStartupMessage(packet: Buffer): StartupPacket {
  // Latin-1 keeps one character for each byte, which is what the server counts when it cuts a name.
  const fields = packet.toString('latin1', 8).split('\0');
  let [user, database, options] = ['', '', ''];
  let application: string | undefined;
  let [replication, logical] = [false, false];
  let at = 0;
  for (; fields[at] && at + 1 < fields.length; at += 2) {
    const [key, value] = [fields[at], fields[at + 1]];
    if (key === 'user') user = value;
    else if (key === 'database') database = value;
    else if (key === 'options') options = value;
    else if (key.toLowerCase() === 'application_name') application = value;
    else if (key === 'replication') {
      const enabled = value === 'database' || readBoolean(value);
      if (enabled === undefined) return invalid('22023', 'invalid value for parameter "replication"');
      replication = enabled;
      logical ||= value === 'database';
    }
  }
  if (at !== fields.length - 2 || fields[at] !== '' || fields[at + 1] !== '') {
    return invalid('08P01', 'invalid startup packet layout: expected terminator as last byte');
  }
  if (user === '') return invalid('28000', 'no user name specified in the startup packet');
  const userBytes = nameBytes(user);
  return {
    kind: 'StartupMessage',
    userBytes,
    parameters: {
      user: userBytes.toString(),
      // Physical replication connects to no database, whatever the packet names.
      database: replication && !logical ? '' : nameBytes(database || user).toString(),
      application: nameBytes(application ?? applicationIn(options)).toString(),
      replication,
    },
  };
}

const nameBytes = (latin1: string) => Buffer.from(latin1.slice(0, MAX_NAME_BYTES), 'latin1');

/** PostgreSQL takes any unambiguous prefix, in any letter case. */
function readBoolean(value: string): boolean | undefined {
  if (/^(t|tr|tru|true|y|ye|yes|on|1)$/i.test(value)) return true;
  if (/^(f|fa|fal|fals|false|n|no|of|off|0)$/i.test(value)) return false;
  return undefined;
}

/** `options` is a command line, which may hold `-c application_name=x` or `--application-name=x`. */
function applicationIn(options: string): string {
  const words = (options.match(/(?:\\.|[^\\ \t\n\v\f\r])+/gs) ?? []).map((word) => word.replace(/\\(.)/gs, '$1'));
  let application = '';
  for (let i = 0; i < words.length; i++) {
    const setting = words[i] === '-c' ? words[++i] : /^-[c-](.*)/s.exec(words[i])?.[1];
    application = /^application[-_]name=(.*)/is.exec(setting ?? '')?.[1] ?? application;
  }
  return application;
}
