import { type Message, Step } from '../../protocol/inbox.js';
import type { LongValues } from '../../rewrite/long-values.js';
import { type Dialect, maskTrails, rivalDialects } from '../../sql/dialect.js';
import { lex, TRAILING_JUNK } from '../../sql/lexer.js';
import { maskNames } from '../../sql/names.js';
import { unreadable } from '../../sql/reader.js';
import { asReadBy } from '../../sql/reserved-words.js';
import type { Statement } from '../../sql/statement.js';
import type { Mode } from './mode.js';
import type { RequestQueue } from './request-queue.js';
import type { ServerSettings } from './settings.js';
import type { Shared } from './shared.js';
import type { Wait, Waiting } from './waiting.js';

/** To lex a longer text in every dialect would hold up other connections. */
const MAX_COMPARED_BYTES = 256 * 1024;

/** To decode a longer message each time that its handler runs would hold up other connections. */
const MAX_DECODED_AGAIN_BYTES = 256 * 1024;

/** Stands for a statement that no rule is applied to. */
export const UNREAD = unreadable('', 'UTF8', 'it was not read');

function readsOtherwise({ text, spans }: Statement, rival: Dialect): boolean {
  if (text.length > MAX_COMPARED_BYTES) return true;
  const lexed = lex(text, rival);
  if ('reason' in lexed) {
    // The server rejects what our lexer does, except for junk and for the characters that it turns into ASCII ones.
    if (lexed.reason === TRAILING_JUNK) return true;
    const unsafe = rival.encoding === 'SHIFT_JIS_2004' && maskTrails(text, rival.encoding) === undefined;
    return unsafe && maskTrails(text, 'SJIS') !== undefined;
  }
  const theirs = maskNames(lexed).spans;
  return theirs.length !== spans.length || Array.from(spans).some((offset, index) => offset !== theirs[index]);
}

/** Whether a change of the dialect could move the statement's literals. */
export const dependsOnDialect = (statement: Statement, dialect: Dialect): boolean =>
  rivalDialects(statement.text, dialect).some((rival) => readsOtherwise(statement, rival));

/** The content of the message that starts at this place. */
interface Decoded {
  readonly bytes: Buffer;
  readonly start: number;
  readonly content: unknown;
}

/** A long text that another thread reads. */
class BackgroundRead {
  result: Statement | Wait = Step.Wait;

  constructor(
    readonly text: string,
    readonly dialect: Dialect,
    reading: Promise<Statement>,
    onDone: () => void,
  ) {
    void reading.then((statement) => {
      this.result = statement;
      onDone();
    });
  }
}

/** Turns the texts of the client's messages into statements, read as this connection's server will read them. */
export class Reading {
  /** Those of the current message. Its handler runs again when one is done, and finds the result here. */
  private background: BackgroundRead[] = [];
  private decoded: Decoded | undefined = undefined;
  /** Only the last long statement's are kept, and only for its batch, since no limit counts them. */
  private values: LongValues | undefined = undefined;

  constructor(
    private readonly shared: Shared,
    private readonly mode: Mode,
    private readonly settings: ServerSettings,
    private readonly queue: RequestQueue,
    private readonly waiting: Waiting,
    /** Offers the waiting message again. */
    private readonly wake: () => void,
  ) {}

  get usesBackground(): boolean {
    return this.background.length > 0;
  }

  endMessage(): void {
    if (this.usesBackground) this.background = [];
    this.decoded = undefined;
  }

  endBatch(): void {
    this.values = undefined;
  }

  /** The statement's literals, if they have been written out ahead of its Bind. */
  valuesOf(statement: Statement): LongValues | undefined {
    return this.values?.statement === statement ? this.values : undefined;
  }

  /** What `read` makes of a Query or a Parse. A long one is read only once, however often its handler has to wait. */
  decode<Content>(message: Message, read: (message: Message) => Content): Content {
    const { bytes, start, end } = message;
    if (end - start <= MAX_DECODED_AGAIN_BYTES) return read(message);
    // A message that waits stays as it is in the inbox. If a fall-back puts others before it, they are in a new buffer.
    if (this.decoded?.bytes !== bytes || this.decoded.start !== start)
      this.decoded = { bytes, start, content: read(message) };
    return this.decoded.content as Content;
  }

  /**
   * Even with the policy off, a DEALLOCATE changes which statements the client has. And once statements have been
   * tracked, an EXECUTE may name one that we closed on the server before a reload.
   */
  isNeeded(text: string): boolean {
    return !this.mode.readsNothing || this.mode.tracksStatements || /^\s*deallocate\b/i.test(text);
  }

  /** Stands for a text that is past the limit. */
  tooLong(): Statement {
    const reason = `it is longer than limits.statement_bytes, which is ${this.shared.config.limits.statement_bytes}`;
    return unreadable('', this.settings.dialect.encoding, reason);
  }

  /** Reads the text in the dialect that the server will have when it gets there. */
  read(text: string): Statement | Wait {
    const { settings, queue } = this;
    const { dialect } = settings;
    const statement = this.readAs(text, dialect);
    if (statement === Step.Wait) return statement;
    // Any unanswered batch may change the dialect: an error undoes a SET, and a view or a trigger can hide one.
    const inDoubt = settings.inDoubt || (queue.hasEarlierBatch && this.mode.tracksStatements);
    if (!inDoubt || !dependsOnDialect(statement, dialect)) return statement;
    if (queue.hasEarlierBatch) return this.waiting.forEarlierBatches();
    const reason = 'an earlier statement of this batch may have changed client_encoding or standard_conforming_strings';
    return unreadable(text, dialect.encoding, reason);
  }

  readAs(text: string, dialect: Dialect): Statement | Wait {
    if (text.length > this.shared.config.limits.statement_bytes) return this.tooLong();
    for (const earlier of this.background)
      if (earlier.text === text && earlier.dialect === dialect) return earlier.result;
    let result;
    try {
      result = this.shared.reader.read(text, dialect);
    } catch (error) {
      return this.failed(text, dialect, error);
    }
    const { serverVersion } = this.settings;
    if (!(result instanceof Promise)) return asReadBy(result, serverVersion);
    const reading = result
      .then((statement) => this.workAhead(asReadBy(statement, serverVersion)))
      .catch((error: unknown) => this.failed(text, dialect, error));
    const read = new BackgroundRead(text, dialect, reading, this.wake);
    this.background.push(read);
    return this.waiting.until(() => read.result !== Step.Wait);
  }

  /** Does in steps what the handler would do for a long statement in one go, which would hold up other connections. */
  private async workAhead(statement: Statement): Promise<Statement> {
    const { policy, rewritesOrCaches } = this.mode;
    const { rewriter } = this.shared;
    const { shape } = statement;
    if (policy.enabled !== 0) await policy.allowlist?.prepare(statement);
    if (rewritesOrCaches && (policy.lifts || shape.parameters.count > 0)) await rewriter.prepare(shape, policy.lifts);
    if (rewritesOrCaches && policy.lifts) this.values = await rewriter.prepareValues(statement);
    return statement;
  }

  private failed(text: string, { encoding }: Dialect, error: unknown): Statement {
    this.shared.telemetry.tally.readerFailures++;
    // The error's message could quote the statement, so only its stack is logged.
    const frames = error instanceof Error ? error.stack?.split('\n').filter((line) => /^\s+at /.test(line)) : undefined;
    this.shared.telemetry.log.error({ event: 'reader-failed', frames }, 'a statement could not be read');
    return unreadable(text, encoding, 'the parser failed on it');
  }
}
