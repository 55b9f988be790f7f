import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { causeOf, UserError } from './errors.js';

const MiB = 1024 * 1024;

function detectEncoding(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32' {
  const start = bytes.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff|..000000|000000..)/.test(start)) return 'utf-32';
  if (start.startsWith('fffe')) return 'utf-16le';
  if (start.startsWith('feff')) return 'utf-16be';
  // Without a mark, UTF-16 shows in the zero half of its ASCII characters. UTF-8 text has no zero byte.
  const sample = bytes.subarray(0, 4096);
  const zeros = [0, 0];
  sample.forEach((byte, at) => (zeros[at % 2] += byte === 0 ? 1 : 0));
  if (Math.max(...zeros) * 8 <= sample.length) return 'utf-8';
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

function firstLineNotUtf8(bytes: Buffer): number {
  for (let line = 1, start = 0; ; line++) {
    const end = bytes.indexOf(0x0a, start);
    if (end < 0 || !isUtf8(bytes.subarray(start, end))) return line;
    start = end + 1;
  }
}

/** XML that is not UTF-8, in the encoding that it declares. */
function transcodeXml(bytes: Buffer): Buffer | undefined {
  const label = /^<\?xml[^>]*\sencoding\s*=\s*["']([\w-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
  try {
    return label && !/^utf/i.test(label)
      ? Buffer.from(new TextDecoder(label, { fatal: true }).decode(bytes))
      : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Decodes UTF-8 or UTF-16, drops the byte-order mark and ends every line with `\n`. `name` is for errors. With
 * `orLatin1`, what is neither is Latin-1.
 */
export function decodeText(bytes: Buffer, name: string, orLatin1 = false): string {
  const encoding = detectEncoding(bytes);
  if (encoding === 'utf-32') throw new UserError(`${name}: the file is UTF-32 or not text; save it as UTF-8`);
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const declared = orLatin1 ? Buffer.from(bytes.toString('latin1')) : transcodeXml(bytes);
    if (declared) return decodeText(declared, name);
    throw new UserError(`${name}:${firstLineNotUtf8(bytes)}: this line is not valid UTF-8; save the file as UTF-8`);
  }
  let text: string;
  try {
    // A Node that was built without full ICU decodes only the little-endian form.
    const little = encoding === 'utf-16be' ? Buffer.from(bytes).swap16() : bytes;
    text = new TextDecoder(encoding === 'utf-8' ? encoding : 'utf-16le', { fatal: true }).decode(little);
  } catch {
    throw new UserError(`${name}: the file is not valid UTF-16; save it as UTF-8`);
  }
  if (text.includes('\0')) throw new UserError(`${name}: the file holds zero bytes, so it is not text`);
  return text.replace(/^\ufeff+/, '').replace(/\r\r?\n|\r/g, '\n');
}

/** Reads a file that a user wrote. Throws a UserError that names the file and the cause. */
export const readText = (file: string, maxBytes?: number, orLatin1 = false): string =>
  decodeText(readBytes(file, maxBytes), file, orLatin1);

/** The same, for a file that need not be text. */
export function readBytes(file: string, maxBytes: number = 16 * MiB): Buffer {
  const chunks: Buffer[] = [];
  let size: number;
  let fd: number | undefined;
  try {
    fd = openSync(file, 'r');
    size = fstatSync(fd).size;
    // A pipe or a device reports no size, so the limit is also kept while reading.
    for (let total = 0; size <= maxBytes; size = Math.max(size, total)) {
      const chunk = Buffer.allocUnsafe(64 * 1024);
      const length = readSync(fd, chunk);
      if (length === 0) break;
      chunks.push(length < chunk.length ? Buffer.from(chunk.subarray(0, length)) : chunk);
      total += length;
    }
  } catch (error) {
    throw new UserError(`cannot read ${file}: ${causeOf(error)}`, { cause: error });
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  if (size > maxBytes) {
    const limit = maxBytes % MiB === 0 ? `${maxBytes / MiB} MiB` : `${maxBytes} bytes`;
    throw new UserError(`${file}: the file is larger than the limit of ${limit}`);
  }
  return Buffer.concat(chunks);
}
