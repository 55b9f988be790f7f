import { type Checker, examine } from './examine.js';
import { IgnoreComments } from './ignore-comments.js';
import { readContents } from './kinds.js';
import { Lines } from './lines.js';
import { severityOf } from './rules.js';
import type { Finding, Problem } from './source.js';

/** Checks the content of one file. Throws a UserError if it is of a kind that cannot be read, or is broken XML. */
export async function checkText(
  text: string,
  file: string,
  checker: Checker,
): Promise<{ statements: number; problems: Problem[] }> {
  const contents = await readContents(text, file);
  const lines = new Lines(text);
  const comments = new IgnoreComments(text, contents, lines);

  const found: (Finding & { query?: string })[] = [...comments.findings];
  found.push(...(contents.findings ?? []).filter(({ rule, at }) => !comments.silences(rule, at)));
  for (const query of contents.queries) {
    for (const finding of await examine(query, checker)) {
      const isSilenced = [finding.at, query.at].some((at) => comments.silences(finding.rule, at));
      if (!isSilenced) found.push({ ...finding, query: query.name });
    }
  }

  // Several queries can share a constant or a fragment, and so a fault. One line often pastes several values.
  const seen = new Set<string>();
  const problems: Problem[] = [];
  for (const { at, rule, message, hint, query } of found.sort((a, b) => a.at - b.at)) {
    const line = lines.lineAt(at);
    const key = `${rule} ${rule === 'concatenated-query' ? line : at}`;
    if (seen.has(key)) continue;
    seen.add(key);
    const [column, severity] = [lines.columnAt(at), severityOf(rule)];
    problems.push({ file, line, column, severity, rule, message, hint, ...(query !== undefined && { query }) });
  }
  // A method's query is met again at each call of that method.
  return { statements: new Set(contents.queries.map(({ at }) => at)).size, problems };
}
