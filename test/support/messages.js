// PostgreSQL's messages, written apart from src/protocol so that a mistake there cannot hide itself.

const int16 = (value) => Buffer.from([(value >> 8) & 0xff, value & 0xff]);
const int32 = (value) => Buffer.concat([int16(value >>> 16), int16(value)]);
/** Text may be a Buffer, for encodings other than UTF-8. */
const cstring = (text) => Buffer.concat([Buffer.from(text), Buffer.of(0)]);
const list = (items, encode) => Buffer.concat([int16(items.length), ...items.map((item) => encode(item))]);

function datum(value) {
  if (value === null) return int32(-1);
  const bytes = Buffer.isBuffer(value) ? value : Buffer.from(String(value));
  return Buffer.concat([int32(bytes.length), bytes]);
}

/** Any message. An empty `type` gives the form of the start-up packets. */
function frame(type, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.from(type, 'latin1'), int32(body.length + 4), body]);
}

/** Builders of what a client sends. Each returns a Buffer. */
export const msg = {
  frame,
  int16,
  int32,
  cstring,
  startup: (parameters, version = 0x30000) =>
    frame('', int32(version), ...Object.entries(parameters).flat().map(cstring), [0]),
  sslRequest: () => frame('', int32(80877103)),
  gssRequest: () => frame('', int32(80877104)),
  cancelRequest: ({ pid, secret }) => frame('', int32(80877102), int32(pid), secret),
  password: (text) => frame('p', cstring(text)),
  query: (sql) => frame('Q', cstring(sql)),
  parse: (sql, { name = '', types = [] } = {}) => frame('P', cstring(name), cstring(sql), list(types, int32)),
  bind: (values = [], { statement = '', portal = '', formats = [], resultFormats = [] } = {}) =>
    frame(
      'B',
      cstring(portal),
      cstring(statement),
      list(formats, int16),
      list(values, datum),
      list(resultFormats, int16),
    ),
  describeStatement: (name = '') => frame('D', 'S', cstring(name)),
  describePortal: (name = '') => frame('D', 'P', cstring(name)),
  execute: (portal = '', maxRows = 0) => frame('E', cstring(portal), int32(maxRows)),
  closeStatement: (name = '') => frame('C', 'S', cstring(name)),
  closePortal: (name = '') => frame('C', 'P', cstring(name)),
  flush: () => frame('H'),
  sync: () => frame('S'),
  copyData: (data) => frame('d', data),
  copyDone: () => frame('c'),
  copyFail: (reason) => frame('f', cstring(reason)),
  functionCall: (oid, values = [], { formats = [], resultFormat = 0 } = {}) =>
    frame('F', int32(oid), list(formats, int16), list(values, datum), int16(resultFormat)),
  terminate: () => frame('X'),
};

class Cursor {
  at = 0;
  constructor(bytes, encoding) {
    Object.assign(this, { bytes, encoding });
  }
  take = (length = this.bytes.length - this.at) => this.bytes.subarray(this.at, (this.at += length));
  int16 = () => this.take(2).readInt16BE();
  int32 = () => this.take(4).readInt32BE();
  oid = () => this.take(4).readUInt32BE();
  text = (length) => this.take(length).toString(this.encoding);
  cstring = () => this.text(this.bytes.indexOf(0, this.at) + 1 - this.at).slice(0, -1);
  list = (read) => Array.from({ length: this.take(2).readUInt16BE() }, () => read());
  datum = (length = this.int32()) => (length < 0 ? null : this.text(length));
}

const FIELD_NAMES = {
  S: 'severity',
  V: 'severityCode',
  C: 'code',
  M: 'message',
  D: 'detail',
  H: 'hint',
  P: 'position',
  p: 'internalPosition',
  q: 'internalQuery',
  W: 'where',
  s: 'schema',
  t: 'table',
  c: 'column',
  d: 'dataType',
  n: 'constraint',
  F: 'file',
  L: 'line',
  R: 'routine',
};

function fields(body) {
  const found = {};
  for (let code = body.text(1); code !== '\0' && code !== ''; code = body.text(1)) {
    const text = body.cstring();
    found[FIELD_NAMES[code] ?? code] = code === 'P' || code === 'p' ? Number(text) : text;
  }
  return found;
}

const copyFormats = (body) => ({ format: body.take(1)[0], formats: body.list(body.int16) });
const column = (body) => ({
  name: body.cstring(),
  table: body.oid(),
  attribute: body.int16(),
  type: body.oid(),
  size: body.int16(),
  modifier: body.int32(),
  format: body.int16(),
});

const REPLIES = {
  1: ['ParseComplete'],
  2: ['BindComplete'],
  3: ['CloseComplete'],
  A: ['NotificationResponse', (body) => ({ pid: body.int32(), channel: body.cstring(), payload: body.cstring() })],
  c: ['CopyDone'],
  C: ['CommandComplete', (body) => ({ tag: body.cstring() })],
  d: ['CopyData', (body) => ({ data: body.text() })],
  D: ['DataRow', (body) => ({ values: body.list(body.datum) })],
  E: ['ErrorResponse', fields],
  G: ['CopyInResponse', copyFormats],
  H: ['CopyOutResponse', copyFormats],
  I: ['EmptyQueryResponse'],
  K: ['BackendKeyData', (body) => ({ pid: body.int32(), secret: body.take() })],
  n: ['NoData'],
  N: ['NoticeResponse', fields],
  R: ['Authentication', (body) => ({ method: body.int32(), data: body.take() })],
  s: ['PortalSuspended'],
  S: ['ParameterStatus', (body) => ({ name: body.cstring(), value: body.cstring() })],
  t: ['ParameterDescription', (body) => ({ types: body.list(body.oid) })],
  T: ['RowDescription', (body) => ({ columns: body.list(() => column(body)) })],
  v: [
    'NegotiateProtocolVersion',
    (body) => ({ version: body.int32(), options: Array.from({ length: body.int32() }, body.cstring) }),
  ],
  V: ['FunctionCallResponse', (body) => ({ value: body.datum() })],
  W: ['CopyBothResponse', copyFormats],
  Z: ['ReadyForQuery', (body) => ({ status: body.text(1) })],
};

/** One whole server message as `{ type: 'DataRow', values }` and so on. `raw` holds its bytes and is not enumerable. */
export function decodeReply(raw, encoding = 'utf8') {
  const letter = String.fromCharCode(raw[0]);
  const [type, read] = REPLIES[letter] ?? [`Unknown(${letter})`];
  return Object.defineProperty({ type, ...read?.(new Cursor(raw.subarray(5), encoding)) }, 'raw', { value: raw });
}
