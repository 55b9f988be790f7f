import { setImmediate as nextTurn } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Shape, Sites } from '../sql/shape.js';
import type { Statement } from '../sql/statement.js';
import { fillPlan, type RewrittenStatement, keepsSameText, makeRewritten } from './rewritten-statement.js';
import { isLong, type LongValues, writeLongValues } from './long-values.js';
import { makePlan, planInSteps, type PlanOptions, type RewritePlan } from './plan.js';
import { type ClientBind, padsTooMuch } from './values.js';

/** The last rewritten statement is remembered with its shape, unless the literals that stay in it are longer. */
const MAX_KEPT_BYTES = 512;
/** How long a database gets the client's own text after it has rejected ours. */
const REJECTION_MS = 60_000;
/** A statement that keeps failing goes as written until it succeeds once. */
const MAX_FAILURES = 2;
const COLUMN_TYPES = { max: 2000, maxSize: 4 * 1024 * 1024 };

/** The type last bound to each parameter of one rewritten text. `version` grows when one changes. */
interface ColumnTypes {
  readonly types: number[];
  version: number;
}

/** Rewrites the statements of one shape, and remembers how the server has taken that. */
export class ShapeRewriter {
  /** Parsing or planning it raises notices, which a cached statement would not repeat. */
  raisesNotices = false;

  /** For each database whose server took the client's text but not ours, until when to send the client's. */
  private rejectedUntil: Map<string, number> | undefined = undefined;
  /** How often in a row the server has rejected both texts. */
  private failures = 0;
  /** The last result, which most often serves again, and what it was made for. */
  private last: RewrittenStatement | undefined = undefined;
  private declared: readonly number[] = [];
  private columns: ColumnTypes | undefined = undefined;
  private columnsVersion = 0;
  private unpadded: ShapeRewriter | undefined = undefined;

  constructor(
    readonly plan: RewritePlan,
    private readonly columnTypes: LRUCache<string, ColumnTypes>,
    private readonly makeUnpadded: () => RewritePlan,
  ) {}

  /** This one, or one that leaves lists as long as they are, if padding them with these values would cost too much. */
  forValues(statement: Statement, clientBind?: ClientBind): ShapeRewriter {
    if (!padsTooMuch(this.plan, statement, clientBind)) return this;
    return (this.unpadded ??= new ShapeRewriter(this.makeUnpadded(), this.columnTypes, this.makeUnpadded));
  }

  noteNotice(): void {
    this.raisesNotices = true;
  }

  /** Whether an attempt would most likely be a waste. */
  isLikelyRejected(database: string, now: number): boolean {
    return this.failures >= MAX_FAILURES || now < (this.rejectedUntil?.get(database) ?? 0);
  }

  /** Hears each outcome. With `rejected`, the server would not take our text, and `failed` is about the client's. */
  learn(database: string, now: number, rejected: boolean, failed: boolean): void {
    if (!failed) this.failures = 0;
    if (rejected && failed) this.failures++;
    else if (rejected) (this.rejectedUntil ??= new Map()).set(database, now + REJECTION_MS);
  }

  /** `declared` holds the types of the client's own parameters. */
  rewrite(statement: Statement, declared: readonly number[]): RewrittenStatement {
    const { last, columns, plan } = this;
    const current = columns === undefined || columns.version === this.columnsVersion;
    if (last && current && sameTypes(declared, this.declared) && keepsSameText(last, statement)) return last;

    const { text, keptSlots } = fillPlan(plan, statement);
    const types = plan.sources.map(({ kind, index, type }) => (kind === 'parameter' ? (declared[index] ?? 0) : type));
    if (plan.assigns) this.typeNulls(text, types);
    const made = makeRewritten(statement, text, keptSlots, types);
    const keptBytes = keptSlots.reduce((sum, value, at) => sum + [0, -value, value][at % 3], 0);
    this.last = keptBytes <= MAX_KEPT_BYTES ? made : undefined;
    this.declared = declared;
    return made;
  }

  /**
   * A NULL fits any type, so it takes the one that its column was last given. Otherwise each pattern of NULLs would have
   * other parameter types, and so take another place in the cache.
   */
  private typeNulls(text: string, types: number[]): void {
    const columns = this.columnTypes.get(text) ?? { types: [], version: 0 };
    this.columnTypes.set(text, columns);
    this.columns = undefined;
    this.plan.sources.forEach(({ kind }, index) => {
      if (kind === 'null') {
        types[index] = columns.types[index] ?? 0;
        this.columns = columns;
      } else if (kind !== 'parameter' && columns.types[index] !== types[index]) {
        columns.types[index] = types[index];
        columns.version++;
      }
    });
    this.columnsVersion = columns.version;
  }
}

function sameTypes(a: readonly number[], b: readonly number[]): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

interface Memo {
  readonly boundValues: number;
  readonly rewriter: ShapeRewriter | undefined;
}

/** Makes the rewriter for each shape once, and forgets it with the shape. */
export class Rewriter {
  private readonly lifting = new WeakMap<Shape, Memo>();
  private readonly plain = new WeakMap<Shape, Memo>();
  private readonly columnTypes = new LRUCache<string, ColumnTypes>({
    ...COLUMN_TYPES,
    sizeCalculation: (_columns, text) => 100 + 3 * text.length,
  });

  constructor(readonly keepComments = false) {}

  /** `boundValues` is how many values the client binds. Undefined if there would be too many parameters. */
  forShape(shape: Shape, sites: Sites, lift: boolean, boundValues: number): ShapeRewriter | undefined {
    const memos = lift ? this.lifting : this.plain;
    const memo = memos.get(shape);
    if (memo?.boundValues === boundValues) return memo.rewriter;
    const options = { lift, boundValues, keepComments: this.keepComments };
    return this.remember(shape, sites, options, makePlan(shape, sites, options));
  }

  /**
   * Makes a long statement's plan ahead of `forShape`, a step at a time, so that other connections are not held up. It
   * expects the client to bind one value for each parameter.
   */
  async prepare(shape: Shape, lift: boolean): Promise<void> {
    const { sites, parameters } = shape;
    const memos = lift ? this.lifting : this.plain;
    if (!sites || parameters.zeroAt >= 0 || memos.has(shape)) return;
    const options = { lift, boundValues: parameters.count, keepComments: this.keepComments };
    const steps = planInSteps(shape, sites, options);
    let step = steps.next();
    for (; !step.done; step = steps.next()) await nextTurn();
    if (!memos.has(shape)) this.remember(shape, sites, options, step.value);
  }

  /** After `prepare`, makes a long statement's new text and writes out its literals, in the same way. */
  async prepareValues(statement: Statement): Promise<LongValues | undefined> {
    const rewriter = this.lifting.get(statement.shape)?.rewriter?.forValues(statement);
    if (!rewriter?.plan.lifts || !isLong(statement)) return undefined;
    await nextTurn();
    // It remembers the text, which will serve unless the client declares types.
    rewriter.rewrite(statement, []);
    return writeLongValues(rewriter.plan, statement);
  }

  private remember(
    shape: Shape,
    sites: Sites,
    options: PlanOptions,
    plan: RewritePlan | undefined,
  ): ShapeRewriter | undefined {
    // Without padding it has no more parameters, so there is a plan for that too.
    const makeUnpadded = () => makePlan(shape, { ...sites, lists: [] }, options)!;
    const rewriter = plan && new ShapeRewriter(plan, this.columnTypes, makeUnpadded);
    (options.lift ? this.lifting : this.plain).set(shape, { boundValues: options.boundValues, rewriter });
    return rewriter;
  }
}
