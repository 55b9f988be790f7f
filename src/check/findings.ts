import { adviceFor } from '../policy/advice.js';
import { type Allowlist, QUERY_USE } from '../policy/rule.js';
import { BIT, judge, rulesIn } from '../policy/verdict.js';
import { isData, type Placeholder, type PlaceholderStyle } from '../sql/shape.js';
import { slotText, type Statement } from '../sql/statement.js';
import type { Finding, Language } from './source.js';

/** The rules that need no Bind. A foreign placeholder is no fault in a source file, since a driver will number it. */
const SOURCE_RULES =
  BIT['mixed-placeholders'] |
  BIT['parameter-gap'] |
  BIT['list-parameter'] |
  BIT['parameter-as-name'] |
  BIT['unparsable'] |
  BIT['stacked-statements'] |
  BIT['inline-literal'];

const QUOTED = /^'[%_]*(\$\d{1,5}|\?\d{1,5}|:[A-Za-z_]\w*)[%_]*'$/;
const UNLISTED_HINT = 'Add it to the allowlist, or run the code that sends it and then bindguard learn.';

/** Writes each `$n` of a rule's text in the style that the source uses. */
const restyled = (text: string, style: PlaceholderStyle) =>
  text.replace(/\$(\d+)/g, (_, number: string) => style.replace('1', number).replace('name', `p${number}`));

/** psql and Python's drivers paste the value of these styles into the text, and so take one where the server does not. */
const mayBePasted = (style: PlaceholderStyle, language: Language) =>
  language === 'sql' && (style === ':name' || style.startsWith('%'));

export const mixedStyles = ([first, second]: readonly Placeholder[]): Finding => ({
  rule: 'mixed-placeholders',
  message: `the statement has placeholders of both the ${first.style} and the ${second.style} style`,
  hint: 'Write them all in one style.',
  at: second.at,
});

export const insideString = (at: number, example: string): Finding => ({
  rule: 'quoted-placeholder',
  message: 'a placeholder is inside a string, where it is only text',
  hint: `Take it out of the quotes: ${example}`,
  at,
});

/** A finding if the string is nothing but a placeholder, perhaps between wildcards. */
export function quotedPlaceholder(statement: Statement, slot: number, example: string): Finding | undefined {
  return QUOTED.test(slotText(statement, slot)) ? insideString(statement.shape.marks[slot], example) : undefined;
}

/** Blanks what JDBC and Hibernate take out before the server sees it, and keeps every offset. */
export const withoutEscapes = (sql: string): string =>
  sql
    .replace(/\{h-(schema|catalog|domain)\}/g, (escape) => ' '.repeat(escape.length))
    .replace(/\{\s*\?\s*=\s*call\b/gi, (escape) => 'SELECT'.padEnd(escape.length))
    .replace(/\{(fn|d|t|ts|oj)\s/g, (escape) => ' '.repeat(escape.length))
    .replace(/\{\w+(?:\.\w+)+\}/g, (alias) => alias.replaceAll('.', '_'))
    .replaceAll('\\:\\:', '  ::')
    .replaceAll('::::', '  ::')
    .replaceAll('\\?\\?', '  ??')
    .replace(/\{(\s*call\s+[\w."]+\s*)\}/gi, '$1()')
    .replace(/\{|\}/g, ' ');

/** What is wrong with an SQL statement, as a source file has it. */
export function sqlFindings(
  statement: Statement,
  language: Language,
  allowlist: Allowlist | undefined,
  unlisted = false,
): Finding[] {
  const { styles, roles, firstData, misplaced, unparsable } = statement.shape;
  const style = styles[0]?.style ?? (language === 'sql' ? '$1' : language === 'jdbc' ? '?' : '?1');
  const use = { ...QUERY_USE, allowlist, listing: allowlist?.match(statement) };
  const findings: Finding[] = [];
  const enabled = SOURCE_RULES | (unlisted && !unparsable ? BIT['unlisted-statement'] : 0);
  for (const rule of rulesIn(judge(statement, use, enabled))) {
    // All that numbers foreign placeholders also expands `IN :list`, except for the JDBC driver itself.
    if (rule.id === 'list-parameter' && styles.length > 0 && !(language === 'jdbc' && style === '?')) continue;
    // The driver splits a text at its semicolons, and sends each statement by itself.
    if (rule.id === 'stacked-statements' && language === 'jdbc') continue;
    // Mixed styles have no numbering to judge.
    if (rule.id === 'parameter-gap' && styles.length > 1) continue;
    const { message, hint, at } = rule.explain(statement, use);
    const finding = { rule: rule.id, message: restyled(message, style), hint: restyled(hint, style), at };
    if (rule.id === 'mixed-placeholders') findings.push(mixedStyles(styles));
    else if (rule.id === 'unlisted-statement')
      findings.push({ ...finding, hint: UNLISTED_HINT, at: statement.shape.commands[0]?.at ?? 0 });
    else if (rule.id !== 'inline-literal') findings.push(finding);
    else {
      const example = restyled("'%' || $1 || '%'", style);
      const quoted = [...roles.keys()].flatMap((slot) =>
        isData(roles[slot]) ? (quotedPlaceholder(statement, slot, example) ?? []) : [],
      );
      if (quoted.length > 0) findings.push(quoted[0]);
      if (!quotedPlaceholder(statement, firstData, example)) findings.push(finding);
    }
  }
  // Our parser takes some parameters that the server rejects, as in `interval $1`.
  if (misplaced && misplaced.place !== 'key' && !unparsable && !mayBePasted(style, language)) {
    const hint = restyled(adviceFor(misplaced), style);
    findings.push({ rule: 'unparsable', message: 'the server takes no parameter here', hint, at: misplaced.at });
  }
  const named = language === 'native' && styles.find((placeholder) => placeholder.style === ':name');
  if (named) {
    const message = 'JPA defines only positional parameters for native queries, so not every provider binds this one';
    findings.push({ rule: 'named-parameter-in-native-query', message, hint: 'Write ?1, ?2 and so on.', at: named.at });
  }
  return findings;
}
