import fs from 'node:fs';
import t from 'tap';
import { decodeText, readText } from '../../dist/config/read-text.js';
import { scratch } from '../support/util.js';

t.test('every way of saving a file gives the same text', async (t) => {
  const text = 'user: José 日本 😀\nmode: block\n';
  const encoders = {
    utf8: (saved) => Buffer.from(saved),
    utf16le: (saved) => Buffer.from(saved, 'utf16le'),
    utf16be: (saved) => Buffer.from(saved, 'utf16le').swap16(),
  };
  for (const [name, encode] of Object.entries(encoders)) {
    for (const mark of ['', '\ufeff']) {
      for (const ending of ['\n', '\r\n', '\r']) {
        t.equal(
          decodeText(encode(mark + text.replaceAll('\n', ending)), 'f'),
          text,
          JSON.stringify([name, mark, ending]),
        );
      }
    }
  }
  t.equal(decodeText(Buffer.alloc(0), 'f'), '');
});

t.test('what cannot be read without guessing is refused', async (t) => {
  t.throws(() => decodeText(Buffer.from('a\nJosé\n', 'latin1'), 'f'), /f:2: .*save the file as UTF-8/);
  t.throws(() => decodeText(Buffer.from('fffe000061000000', 'hex'), 'f'), /UTF-32/);
  t.throws(() => decodeText(Buffer.from('fffe610062', 'hex'), 'f'), /not valid UTF-16/);
  t.throws(() => decodeText(Buffer.from('a long line of text\0 and more'), 'f'), /zero bytes/);
});

t.test('files', async (t) => {
  const directory = scratch({ full: 'x'.repeat(200_000), huge: '' });
  t.equal(readText(`${directory}/full`, 200_000).length, 200_000);
  t.throws(() => readText(`${directory}/full`, 199_999), /larger than the limit of 199999 bytes/);
  fs.truncateSync(`${directory}/huge`, 2 ** 30);
  t.throws(() => readText(`${directory}/huge`), /limit of 16 MiB/);
  t.throws(() => readText(`${directory}/none`), /cannot read .*none: no such file/);
  t.throws(() => readText(directory), /it is a directory/);
});
