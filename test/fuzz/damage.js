import fc from 'fast-check';

const EDGES = [0, 1, 3, 4, 5, 0x7f, 0x80, 0xff];
const place = fc.nat(9999);
const byte = fc.oneof(fc.constantFrom(...EDGES), fc.nat(255));

/** Ways to spoil a byte stream, for `damaged`. */
export const damages = (maxLength) =>
  fc.array(fc.tuple(fc.constantFrom('set', 'set', 'set', 'insert', 'delete', 'cut'), place, byte), { maxLength });

export function damaged(bytes, edits) {
  const result = [...bytes];
  for (const [kind, place, value] of edits) {
    const at = place % (result.length || 1);
    if (kind === 'cut') result.length = at;
    else result.splice(at, kind === 'insert' ? 0 : 1, ...(kind === 'delete' ? [] : [value]));
  }
  return Buffer.from(result);
}

/** Messages whose bodies are spoilt, and whose lengths are right all the same. */
export const reframed = (message, edits) => {
  const body = damaged(message.subarray(5), edits);
  const header = Buffer.from(message.subarray(0, 5));
  header.writeUInt32BE(body.length + 4, 1);
  return Buffer.concat([header, body]);
};
