/** The program that runs in a ParserWorker's thread. */
import { parentPort } from 'node:worker_threads';
import { analyze } from './analyze.js';
import { expand } from './bulk/expand.js';
import { fold } from './bulk/sample.js';
import { makeTemplate } from './bulk/template.js';
import type { Dialect } from './dialect.js';
import { lex, type Lexed, type LexError } from './lexer.js';
import { maskNames } from './names.js';
import { loadParser } from './parser.js';
import { buffersIn, pack, type PackedShape } from './posting.js';

/** What a parser thread can be asked. */
const jobs = {
  makeTemplate,
  /** Null if the parser would have to get more than `maxBytes` of the key. */
  shape(key: string, encoding: string, maxDepth: number, maxBytes: number): PackedShape | null {
    const folded = fold(key);
    const template = folded && folded.sample.key.length <= maxBytes && makeTemplate(folded.sample, encoding, maxDepth);
    if (template) return pack(expand(folded, template));
    return key.length <= maxBytes ? pack(analyze(key, encoding, maxDepth)) : null;
  },
  /** With the names masked. */
  lex(text: string, dialect: Dialect): Lexed | LexError {
    const lexed = lex(text, dialect);
    if ('reason' in lexed) return lexed;
    const { key, spans } = maskNames(lexed);
    // A typed array is posted in one piece, but a plain array item by item, which would stall the main thread.
    return { key, spans: spans instanceof Int32Array ? spans : Int32Array.from(spans) };
  },
};
export type Jobs = typeof jobs;

await loadParser();
// A job that throws ends the thread, and the next one gets a fresh parser.
parentPort?.on('message', ({ name, args }: { name: keyof Jobs; args: unknown[] }) => {
  const result = (jobs[name] as (...args: unknown[]) => unknown)(...args);
  parentPort?.postMessage(result, [...buffersIn(result)]);
});
