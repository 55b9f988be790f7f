import { LRUCache } from 'lru-cache';
import type { Shape, Sites } from '../sql/shape.js';
import type { Statement } from '../sql/statement.js';
import { fillPlan, type RewrittenStatement, keepsSameText, makeRewritten } from './rewritten-statement.js';
import { makePlan, type RewritePlan } from './plan.js';

/** A form is remembered with its shape only if the literals that stay in it are short. */
const MAX_INLINE_BYTES = 512;
/** How long a database gets the client's own text after it has rejected ours. */
const REJECTION_MS = 60_000;
/** A statement that keeps failing goes as written until it succeeds once. */
const MAX_FAILURES = 2;
const COLUMN_TYPES = { max: 2000, maxSize: 4 * 1024 * 1024 };

/** The types last bound to each parameter of one text. */
interface ColumnTypes {
  readonly types: number[];
  version: number;
}

/** A shape's plan, with what has been learned about it. */
export class ShapeRewriter {
  /** Parsing or planning it raises notices, which a cached statement would not repeat. */
  raisesNotices = false;

  /** For each database whose server took the client's text but not ours, until when to send the client's. */
  private rejectedUntil: Map<string, number> | undefined;
  /** How often in a row the server has rejected both texts. */
  private failures = 0;
  private form: RewrittenStatement | undefined;
  private declared: readonly number[] = [];
  private columns: ColumnTypes | undefined;
  private columnsVersion = 0;

  constructor(
    readonly plan: RewritePlan,
    private readonly columnTypes: LRUCache<string, ColumnTypes>,
  ) {}

  noteNotice(): void {
    this.raisesNotices = true;
  }

  /** Whether an attempt would most likely be a waste. */
  isLikelyRejected(database: string, now: number): boolean {
    return this.failures >= MAX_FAILURES || now < (this.rejectedUntil?.get(database) ?? 0);
  }

  /** `rejected`: the server would not take our form, and the outcome is that of the client's text. */
  learn(database: string, now: number, rejected: boolean, failed: boolean): void {
    if (!failed) this.failures = 0;
    if (rejected && failed) this.failures++;
    else if (rejected) (this.rejectedUntil ??= new Map()).set(database, now + REJECTION_MS);
  }

  /** `declared` holds the types of the client's own parameters. */
  rewrite(statement: Statement, declared: readonly number[]): RewrittenStatement {
    const { form, columns, plan } = this;
    const current = columns === undefined || columns.version === this.columnsVersion;
    if (form && current && sameTypes(declared, this.declared) && keepsSameText(form, statement)) return form;

    const { text, keptSlots: inline } = fillPlan(plan, statement);
    const types = plan.sources.map(({ kind, index, type }) => (kind === 'parameter' ? (declared[index] ?? 0) : type));
    if (plan.assigns) this.typeNulls(text, types);
    const made = makeRewritten(statement, text, inline, types);
    const inlineBytes = inline.reduce((sum, value, at) => sum + [0, -value, value][at % 3], 0);
    this.form = inlineBytes <= MAX_INLINE_BYTES ? made : undefined;
    this.declared = declared;
    return made;
  }

  /** A NULL fits any type. It takes the one that its column was last given, or each pattern of NULLs would be a form. */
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
  readonly given: number;
  readonly template: ShapeRewriter | undefined;
}

/** Makes each shape's plan once, and forgets it with the shape. */
export class Rewriter {
  private readonly lifting = new WeakMap<Shape, Memo>();
  private readonly plain = new WeakMap<Shape, Memo>();
  private readonly columnTypes = new LRUCache<string, ColumnTypes>({
    ...COLUMN_TYPES,
    sizeCalculation: (_columns, text) => 100 + 3 * text.length,
  });

  constructor(readonly keepComments = false) {}

  /** `given` is how many values the client binds. Undefined if there would be too many parameters. */
  forShape(shape: Shape, sites: Sites, lift: boolean, given: number): ShapeRewriter | undefined {
    const memos = lift ? this.lifting : this.plain;
    const memo = memos.get(shape);
    if (memo?.given === given) return memo.template;
    const plan = makePlan(shape, sites, { lift, given, keepComments: this.keepComments });
    const template = plan && new ShapeRewriter(plan, this.columnTypes);
    memos.set(shape, { given, template });
    return template;
  }
}
