/** The program that runs in a ParserWorker's thread. */
import { parentPort } from 'node:worker_threads';
import { analyze } from './analyze.js';
import type { Dialect } from './dialect.js';
import { lex, type Lexed, type LexError } from './lexer.js';
import { loadParser } from './parser.js';

/** What a parser thread can be asked. */
const jobs = {
  analyze,
  lex(text: string, dialect: Dialect): Lexed | LexError {
    const lexed = lex(text, dialect);
    // postMessage copies a typed array in one piece, but a plain array item by item, which would stall the main thread.
    return 'reason' in lexed ? lexed : { key: lexed.key, spans: Int32Array.from(lexed.spans) };
  },
};
export type Jobs = typeof jobs;

await loadParser();
// A job that throws ends the thread, and the next one gets a fresh parser.
parentPort?.on('message', ({ name, args }: { name: keyof Jobs; args: unknown[] }) =>
  parentPort?.postMessage((jobs[name] as (...args: unknown[]) => unknown)(...args)),
);
