/** The way into src/sql: from the text of a statement to its shape, by way of a cache. */
import { totalmem } from 'node:os';
import { LRUCache } from 'lru-cache';
import { analyze, unreadableShape } from './analyze.js';
import type { Dialect } from './dialect.js';
import { Doorkeeper } from './doorkeeper.js';
import { invisibleIn } from './invisible.js';
import { lex, type Lexed, type LexError, TRAILING_JUNK } from './lexer.js';
import { maskNames } from './names.js';
import { ParserWorker } from './parser-worker.js';
import { ParserFailure } from './parser.js';
import { countShapes } from './reserved-words.js';
import type { Shape } from './shape.js';
import type { Statement } from './statement.js';

/**
 * A longer key is parsed, and a longer text lexed, on another thread. On the main one that would hold up other
 * connections for more than a few milliseconds.
 */
const INLINE_KEY_BYTES = 4 * 1024;
const INLINE_TEXT_BYTES = 256 * 1024;

/**
 * The parser needs up to some 700 bytes for each byte of a key. A container that passes its memory limit is killed, so
 * a key that might need that much is not parsed.
 */
const MEMORY_PER_KEY_BYTE = 1024;
const availableMemory = () => Math.min(process.constrainedMemory() || Infinity, totalmem());

/** Room for a whole number of characters, be they of two, three or four bytes. */
const MAX_JUNK_BYTES = 12;

interface ReaderLimits {
  readonly statement_depth: number;
  readonly shapes: number;
  readonly shape_bytes: number;
}

interface ShapeCounts {
  hits: number;
  misses: number;
  evictions: number;
  entries: number;
  bytes: number;
}

/** Estimates the bytes that a cached shape takes. That includes its rewrite plan, which lives as long as it does. */
const sizeOf = ({ key, marks, commands, parameters, composition, outlineV1, atNames }: Shape) =>
  3000 +
  (outlineV1 ? 7 : 5) * key.length +
  70 * (marks.length + atNames.length) +
  100 * (commands.length + (composition?.parts.length ?? 0)) +
  parameters.gaps.byteLength;

/** A key has one shape for each encoding. No id can equal another key, because no key has a NUL before a space. */
const cacheIdOf = (key: string, encoding: string) => (encoding === 'UTF8' ? key : `${encoding}\0 ${key}`);

/** A statement that is not read, with the reason. */
export const unreadable = (text: string, encoding: string, reason: string, at = 0): Statement => ({
  text,
  shape: unreadableShape({ reason, at }, encoding),
  spans: [],
});

/** Turns texts into statements, and runs the parser once for each key. `loadParser` must have resolved. */
export class Reader {
  /**
   * Whether shapes get their composition, which only an allowlist needs. A long key always gets it, because to add it
   * later would mean parsing that key on the main thread.
   */
  private composes = true;

  private readonly shapes: LRUCache<string, Shape>;
  private readonly doorkeeper = new Doorkeeper();
  /** Two threads, so that a huge statement does not hold up one that is merely long. */
  private readonly longWorker = new ParserWorker();
  private readonly hugeWorker = new ParserWorker();

  constructor(
    readonly limits: ReaderLimits,
    private readonly counts: ShapeCounts = { hits: 0, misses: 0, evictions: 0, entries: 0, bytes: 0 },
    private readonly memory = availableMemory(),
  ) {
    this.shapes = new LRUCache({
      max: limits.shapes,
      maxSize: Math.max(limits.shape_bytes, 1),
      sizeCalculation: (shape) => sizeOf(shape) * countShapes(shape),
      dispose: (_shape, _key, reason) => void (reason === 'evict' && counts.evictions++),
    });
    counts.entries = counts.bytes = 0;
  }

  /** Returns a promise only if the work goes to another thread. The promise never rejects. */
  read(text: string, dialect: Dialect): Statement | Promise<Statement> {
    if (text.length <= INLINE_TEXT_BYTES) return this.findShape(text, dialect.encoding, lex(text, dialect));
    return this.hugeWorker
      .run('lex', text, dialect)
      .then((lexed) => this.findShape(text, dialect.encoding, lexed ?? { reason: 'it is too large to read', at: 0 }));
  }

  setComposing(composes: boolean): void {
    this.composes = composes;
  }

  stop(): void {
    this.longWorker.stop();
    this.hugeWorker.stop();
  }

  private findShape(text: string, encoding: string, lexed: Lexed | LexError): Statement | Promise<Statement> {
    if ('reason' in lexed) {
      const invalid = lexed.reason.startsWith('unterminated');
      const junk =
        lexed.reason === TRAILING_JUNK ? /^[\x80-\xff]*/.exec(text.slice(lexed.at, lexed.at + MAX_JUNK_BYTES))![0] : '';
      const invisible = invisibleIn(junk, lexed.at, encoding);
      return { text, shape: unreadableShape({ ...lexed, invalid, invisible }, encoding), spans: [] };
    }
    // The cache holds only keys whose names are masked. So a hit proves that this key has none to mask, and most
    // statements are spared the search for them.
    let known = this.shapes.get(cacheIdOf(lexed.key, encoding));
    const { key, spans } = known ? lexed : maskNames(lexed);
    if (!known && key !== lexed.key) known = this.shapes.get(cacheIdOf(key, encoding));
    if (known) {
      this.counts.hits++;
      return { text, shape: known, spans };
    }
    this.counts.misses++;
    if (key.length * MEMORY_PER_KEY_BYTE > this.memory) {
      return unreadable(text, encoding, 'parsing it could take more memory than the proxy has');
    }
    const id = cacheIdOf(key, encoding);
    const depth = this.limits.statement_depth;
    try {
      if (key.length <= INLINE_KEY_BYTES)
        return { text, shape: this.cacheShape(id, analyze(key, encoding, depth, this.composes)), spans };
    } catch (error) {
      // After a ParserFailure the key gets a second try on a parser thread, which has a larger stack.
      if (!(error instanceof ParserFailure)) throw error;
    }
    const worker = key.length > INLINE_TEXT_BYTES ? this.hugeWorker : this.longWorker;
    return worker.run('analyze', key, encoding, depth).then((shape) => {
      if (!shape) return unreadable(text, encoding, 'it is too large or too deeply nested for the parser');
      return { text, shape: this.cacheShape(id, shape), spans };
    });
  }

  private cacheShape(id: string, shape: Shape): Shape {
    const { size, max, calculatedSize, maxSize } = this.shapes;
    const full = size === max || calculatedSize + sizeOf(shape) > maxSize;
    if (full && id.length <= INLINE_KEY_BYTES && !this.doorkeeper.admits(id)) {
      this.counts.evictions++;
      return shape;
    }
    this.shapes.set(id, shape);
    this.counts.entries = this.shapes.size;
    this.counts.bytes = this.shapes.calculatedSize;
    return shape;
  }
}
