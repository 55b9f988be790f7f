/** Comments such as `// bindguard-ignore concatenated-query: the name comes from a list`. */
import type { Lines } from './lines.js';
import { CHECK_RULES } from './rules.js';
import type { Contents, Finding, Span } from './source.js';

export const IGNORE_MARK = 'bindguard-ignore';
const DIRECTIVE = new RegExp(
  String.raw`^[\s/*#!<-]*${IGNORE_MARK}(?![\w-]*\w):?\s*((?:[a-z]+(?:-[a-z]+)*(?:\s*,\s*)?)*)`,
  'i',
);

export class IgnoreComments {
  /** One for each comment that names no rule, or an unknown one. */
  readonly findings: Finding[] = [];
  /** For each rule, the ranges of lines in which it is silenced. */
  private readonly ranges = new Map<string, { first: number; last: number }[]>();

  constructor(
    text: string,
    { comments, units }: Contents,
    private readonly lines: Lines,
  ) {
    if (!text.toLowerCase().includes(IGNORE_MARK)) return;
    const commentEnds = new Map(comments.map(({ start, end }) => [start, end]));
    const lastLines = new Map<number, number>();
    for (const { start, end } of units) {
      const first = lines.lineAt(start);
      lastLines.set(first, Math.max(lastLines.get(first) ?? 0, lines.lineAt(end - 1)));
    }
    /** A comment after code is about its own line, and any other about the next code. */
    const subjectOf = ({ start, end }: Span) => {
      if (/\S/.test(text.slice(lines.startAt(start), start))) return start;
      const code = /\S|$/g;
      for (let at: number | undefined = end; ;) {
        code.lastIndex = at;
        const { index } = code.exec(text)!;
        if ((at = commentEnds.get(index)) === undefined) return index;
      }
    };

    for (const comment of comments) {
      const names = DIRECTIVE.exec(text.slice(comment.start, comment.end))?.[1];
      if (names === undefined) continue;
      const first = lines.lineAt(subjectOf(comment));
      for (const rule of names.toLowerCase().split(/\s*,\s*/)) {
        if (!this.ranges.has(rule)) this.ranges.set(rule, []);
        this.ranges.get(rule)!.push({ first, last: lastLines.get(first) ?? first });
        if (CHECK_RULES.includes(rule)) continue;
        this.findings.push({
          rule: 'invalid-ignore-comment',
          message: rule ? `no rule is called "${rule}"` : 'the comment names no rule',
          hint: `Name the rule to silence: ${IGNORE_MARK} concatenated-query`,
          at: comment.start,
        });
      }
    }
  }

  silences(rule: string, offset: number): boolean {
    const line = this.lines.lineAt(offset);
    return this.ranges.get(rule)?.some(({ first, last }) => line >= first && line <= last) ?? false;
  }
}
