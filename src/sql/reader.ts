/** The way into src/sql: from the text of a statement to its shape, by way of a cache. */
import { totalmem } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { analyze } from './analyze.js';
import { expand } from './bulk/expand.js';
import { fold, type Folded, hasMixedRows, type Sample } from './bulk/sample.js';
import { makeTemplate, type Template } from './bulk/template.js';
import type { Dialect } from './dialect.js';
import { Doorkeeper } from './doorkeeper.js';
import { invisibleIn } from './invisible.js';
import { lex, type Lexed, type LexError, TRAILING_JUNK } from './lexer.js';
import { maskNames } from './names.js';
import { INLINE_KEY_BYTES, isQuickToParse } from './parse-cost.js';
import { ParserWorker } from './parser-worker.js';
import { ParserFailure } from './parser.js';
import { unpack } from './posting.js';
import { countShapes } from './reserved-words.js';
import type { Shape } from './shape.js';
import type { Statement } from './statement.js';
import { TreeCache } from './tree-cache.js';
import { unreadableShape } from './unreadable.js';

/** A longer text is lexed on another thread, since it would hold up other connections for more than a few milliseconds. */
const INLINE_TEXT_BYTES = 256 * 1024;
/** A sample with more cells is parsed there, as each of them costs as much as a short key. */
const INLINE_SAMPLE_CELLS = 128;
/** Long enough for another connection's short statement to get to the server and back. */
const PAUSE_MS = 2;
/** A longer key is folded on another thread too. */
const INLINE_FOLDED_BYTES = 64 * 1024;
/** The template of a longer sample would take long to post. It stays on the parser thread, and so is not cached. */
const MAX_CACHED_SAMPLE_BYTES = 8 * 1024;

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

/** A new shape, or the reason why there is none. */
type Made = Shape | string | Promise<Shape | string>;

/** What came of a sample. The cache holds these beside the shapes. */
interface Sampled {
  readonly sample: Sample;
  readonly template: Template | null;
}

/** Estimates the bytes that a cached shape takes. That includes its rewrite plan, which lives as long as it does. */
const sizeOfShape = ({ key, marks, commands, parameters, composition, outlineV1, atNames }: Shape) =>
  3000 +
  (outlineV1 ? 7 : 5) * key.length +
  70 * (marks.length + atNames.length) +
  100 * (commands.length + (composition?.parts.length ?? 0)) +
  parameters.gaps.byteLength;

const sizeOf = (entry: Shape | Sampled) =>
  'key' in entry
    ? sizeOfShape(entry) * countShapes(entry)
    : entry.sample.runs.reduce(
        (bytes, { cells }) => bytes + 1500 * (cells.length + 1),
        entry.template ? sizeOfShape(entry.template.shape) : 2 * entry.sample.key.length,
      );

/** A key has one shape for each encoding. No id can equal another key, because no key has a NUL before a space. */
const cacheIdOf = (key: string, encoding: string) => (encoding === 'UTF8' ? key : `${encoding}\0 ${key}`);

/** Two keys may have one sample and yet their runs in different places. The id starts as that of no key does. */
const sampleIdOf = ({ key, runs }: Sample, encoding: string) =>
  `\0 ${encoding} ${runs.map(({ cells }) => cells[0][0]).join()} ${key}`;

/** Undefined after a ParserFailure. The work then gets a second try on a parser thread, which has a larger stack. */
function tryInline<Result>(parse: () => Result): Result | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof ParserFailure) return undefined;
    throw error;
  }
}

/** A statement that is not read, with the reason. */
export const unreadable = (text: string, encoding: string, reason: string, at = 0): Statement => ({
  text,
  shape: unreadableShape({ reason, at }, encoding),
  spans: [],
});

/** Turns texts into statements, and runs the parser once for each key or sample. `loadParser` must have resolved. */
export class Reader {
  /**
   * Whether shapes get their composition, which only an allowlist needs. A long key always gets it, because to add it
   * later would mean parsing that key on the main thread.
   */
  private composes = true;

  private readonly shapes: LRUCache<string, Shape | Sampled>;
  private readonly doorkeeper = new Doorkeeper();
  private readonly trees = new TreeCache();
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
      sizeCalculation: sizeOf,
      dispose: (_shape, _key, reason) => void (reason === 'evict' && counts.evictions++),
    });
    counts.entries = counts.bytes = 0;
  }

  /** Returns a promise only if the work goes to another thread. The promise never rejects. */
  read(text: string, dialect: Dialect): Statement | Promise<Statement> {
    if (text.length <= INLINE_TEXT_BYTES) return this.findShape(text, dialect.encoding, lex(text, dialect));
    return this.readLong(text, dialect);
  }

  setComposing(composes: boolean): void {
    this.composes = composes;
  }

  stop(): void {
    this.longWorker.stop();
    this.hugeWorker.stop();
  }

  /** Each message to or from a thread copies the text or its key. Between those, other connections get their turn. */
  private async readLong(text: string, dialect: Dialect): Promise<Statement> {
    await sleep(PAUSE_MS);
    const lexed = await this.hugeWorker.run('lex', text, dialect);
    await sleep(PAUSE_MS);
    return this.findShape(text, dialect.encoding, lexed ?? { reason: 'it is too large to read', at: 0 });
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
    // statements are spared the search for them. The thread that lexes a long text has masked them already.
    let known = this.cachedShape(lexed.key, encoding);
    const { key, spans } = known || text.length > INLINE_TEXT_BYTES ? lexed : maskNames(lexed);
    if (!known && key !== lexed.key) known = this.cachedShape(key, encoding);
    if (known) {
      this.counts.hits++;
      return { text, shape: known, spans };
    }
    const folded = key.length <= INLINE_FOLDED_BYTES ? fold(key) : undefined;
    const isCacheable = folded && folded.sample.key.length <= Math.min(MAX_CACHED_SAMPLE_BYTES, this.maxParsedBytes);
    const sampled = isCacheable && (this.shapes.get(sampleIdOf(folded.sample, encoding)) as Sampled | undefined);
    const id = cacheIdOf(key, encoding);
    if (sampled && sampled.template) {
      this.counts.hits++;
      const shape = expand(folded, sampled.template, this.composes || key.length > INLINE_KEY_BYTES);
      // Rows with NULLs in varying places hardly ever give the same key again, so such a key has to come twice.
      if (!hasMixedRows(folded) || this.doorkeeper.admits(id)) this.cache(id, shape);
      return { text, shape, spans };
    }
    this.counts.misses++;
    const made = isCacheable && !sampled ? this.parseSample(folded, encoding) : this.parseKey(key, encoding);
    const finish = (shape: Shape | string): Statement =>
      typeof shape === 'string' ? unreadable(text, encoding, shape) : { text, shape: this.cache(id, shape), spans };
    return made instanceof Promise ? made.then(finish) : finish(made);
  }

  private parseSample(folded: Folded, encoding: string): Made {
    const { sample, key } = folded;
    const finish = (template: Template | null | undefined) => {
      if (template !== undefined) this.cache(sampleIdOf(sample, encoding), { sample, template });
      return template ? expand(folded, template) : this.parseKey(key, encoding);
    };
    const depth = this.limits.statement_depth;
    const cells = sample.runs.reduce((count, run) => count + run.cells.length, 0);
    const isShort = isQuickToParse(sample.key) && cells <= INLINE_SAMPLE_CELLS;
    const template = isShort ? tryInline(() => makeTemplate(sample, encoding, depth)) : undefined;
    if (template !== undefined) return finish(template);
    return this.longWorker.run('makeTemplate', sample, encoding, depth).then(finish);
  }

  private parseKey(key: string, encoding: string): Made {
    const { maxParsedBytes } = this;
    const depth = this.limits.statement_depth;
    const isShort = key.length <= maxParsedBytes && isQuickToParse(key);
    const options = { composes: this.composes, parser: this.trees.parse };
    const shape = isShort ? tryInline(() => analyze(key, encoding, depth, options)) : undefined;
    if (shape) return shape;
    const worker = key.length > INLINE_TEXT_BYTES ? this.hugeWorker : this.longWorker;
    return worker.run('shape', key, encoding, depth, maxParsedBytes).then<Shape | string>((packed) => {
      if (packed === null) return 'parsing it could take more memory than the proxy has';
      return packed ? unpack(packed, key) : 'it is too large or too deeply nested for the parser';
    });
  }

  private get maxParsedBytes(): number {
    return this.memory / MEMORY_PER_KEY_BYTE;
  }

  private cachedShape(key: string, encoding: string): Shape | undefined {
    return this.shapes.get(cacheIdOf(key, encoding)) as Shape | undefined;
  }

  private cache<Entry extends Shape | Sampled>(id: string, entry: Entry): Entry {
    const { size, max, calculatedSize, maxSize } = this.shapes;
    const full = size === max || calculatedSize + sizeOf(entry) > maxSize;
    if (full && id.length <= INLINE_KEY_BYTES && !this.doorkeeper.admits(id)) {
      this.counts.evictions++;
      return entry;
    }
    this.shapes.set(id, entry);
    this.counts.entries = this.shapes.size;
    this.counts.bytes = this.shapes.calculatedSize;
    return entry;
  }
}
