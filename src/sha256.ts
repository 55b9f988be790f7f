import crypto from 'node:crypto';

/** Each new shape is hashed several times. `crypto.hash` makes no object for that, but came only with Node 20.12. */
export const sha256: (data: Buffer | string, encoding: 'hex' | 'base64') => string =
  'hash' in (crypto as object)
    ? (data, encoding) => crypto.hash('sha256', data, encoding)
    : (data, encoding) => crypto.createHash('sha256').update(data).digest(encoding);
