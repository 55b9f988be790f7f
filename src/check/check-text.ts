import type { Allowlist } from '../policy/rule.js';
import { decode, DEFAULT_DIALECT, encode } from '../sql/dialect.js';
import type { Reader } from '../sql/reader.js';
import { type Statement, textOffset } from '../sql/statement.js';
import { sqlFindings, withoutEscapes } from './findings.js';
import { jpqlFindings } from './jpql.js';
import { namedQueries } from './orm-xml.js';
import { type Finding, PORTABILITY, type Source } from './source.js';
import { splitScript } from './sql-file.js';

export interface Problem {
  readonly file: string;
  /** Both count from 1, and the column counts characters. */
  readonly line: number;
  readonly column: number;
  readonly severity: 'error' | 'warning';
  readonly rule: Finding['rule'];
  readonly message: string;
  readonly hint: string;
  /** The name of a named query. */
  readonly query?: string;
}

async function examine(
  source: Source,
  reader: Reader,
  allowlist: Allowlist | undefined,
): Promise<{ statement: Statement; findings: Finding[] }> {
  if (source.language === 'jpql') return jpqlFindings(source.text);
  const sql = source.language === 'native' ? withoutEscapes(source.text) : source.text;
  const statement = await reader.read(encode(sql), DEFAULT_DIALECT);
  return { statement, findings: sqlFindings(statement, source, allowlist) };
}

/** Checks the content of one file. Throws a UserError if it is XML that cannot be read. */
export async function checkText(
  text: string,
  file: string,
  reader: Reader,
  allowlist?: Allowlist,
): Promise<{ statements: number; problems: Problem[] }> {
  const isXml = /\.xml$/i.test(file) || /^\s*</.test(text);
  const found: { offset: number; finding: Finding; query?: string }[] = [];
  let statements = 0;
  for (const source of isXml ? namedQueries(text, file) : splitScript(text)) {
    statements++;
    const { statement, findings } = await examine(source, reader, allowlist);
    for (const finding of findings) {
      const before = decode(statement.text.slice(0, textOffset(statement, finding.at)), 'UTF8');
      found.push({ offset: source.locate(before.length), finding, query: source.name });
    }
  }

  let [at, line, column] = [0, 1, 1];
  const problems = found
    .sort((a, b) => a.offset - b.offset)
    .map(({ offset, finding: { rule, message, hint }, query }): Problem => {
      for (; at < offset; at += (text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1) {
        column++;
        if (text[at] === '\n') [line, column] = [line + 1, 1];
      }
      const severity = rule === PORTABILITY ? 'warning' : 'error';
      return { file, line, column, severity, rule, message, hint, ...(query !== undefined && { query }) };
    });
  return { statements, problems };
}
