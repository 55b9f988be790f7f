/** Finds what is wrong with one query, over all its variants. */
import type { Allowlist } from '../policy/rule.js';
import { decode, DEFAULT_DIALECT, encode } from '../sql/dialect.js';
import type { Reader } from '../sql/reader.js';
import { textOffset } from '../sql/statement.js';
import { render } from './concatenation.js';
import { insideString, sqlFindings, withoutEscapes } from './findings.js';
import { hasSpelParameter, withoutMyBatisForms, withoutSpringForms } from './frameworks.js';
import { jpqlFindings } from './jpql.js';
import type { MappedText } from './mapped-text.js';
import { parameterFindings } from './parameter-count.js';
import type { CheckRule } from './rules.js';
import type { Finding, Query, Source } from './source.js';

export interface Checker {
  readonly reader: Reader;
  readonly allowlist?: Allowlist;
  /** Whether to report the SQL statements that the allowlist lacks. */
  readonly unlisted?: boolean;
  /** The names for which `${name}` comes from MyBatis's configuration, and not from a caller. */
  readonly mybatisConstants?: readonly string[];
}

/** These hold whatever the rest of the text is. */
const LOCAL_RULES: readonly CheckRule[] = ['quoted-placeholder', 'mixed-placeholders', 'parameter-as-name'];
/** These lie within one piece of the text, so one variant that has them is enough. */
const PIECE_RULES: readonly CheckRule[] = ['quoted-placeholder', 'parameter-as-name'];

async function statementFindings({ text, locate }: MappedText, query: Query, checker: Checker): Promise<Finding[]> {
  const { language } = query;
  const readSql = async (sql: string) => {
    const statement = await checker.reader.read(encode(sql), DEFAULT_DIALECT);
    return { statement, findings: sqlFindings(statement, language, checker.allowlist, checker.unlisted) };
  };
  const { statement, findings } =
    language === 'jpql' || language === 'presumed'
      ? jpqlFindings(text)
      : await readSql(language === 'sql' ? text : withoutEscapes(text));
  return findings.flatMap((finding) => {
    const before = decode(statement.text.slice(0, textOffset(statement, finding.at)), 'UTF8');
    // In Java, `'$1'` is no placeholder but the replacement of a regular expression.
    const isConstant =
      !query.forbidsLiterals && finding.rule === 'quoted-placeholder' && /^'[%_]*\$/.test(text.slice(before.length));
    return isConstant ? [] : { ...finding, at: locate(before.length) };
  });
}

async function variantFindings(source: Source, query: Query, checker: Checker): Promise<Finding[]> {
  const { framework, language, forbidsLiterals, template } = query;
  let text: MappedText = framework === 'spring-data' ? withoutSpringForms(source) : source;
  if (framework === 'mybatis') {
    const sent = withoutMyBatisForms(source);
    if (sent.quotedAt !== undefined) return [insideString(sent.quotedAt, "'%' || #{value} || '%'")];
    text = sent.text;
  }
  return (await statementFindings(text, query, checker)).filter(({ rule }) => {
    if (!source.complete || template.sampled) return LOCAL_RULES.includes(rule);
    if (rule === 'inline-literal') return forbidsLiterals;
    if (rule === 'parameter-gap') return !hasSpelParameter(source.text);
    return rule !== 'unparsable' || language !== 'presumed';
  });
}

/** The offsets of the findings are into the file. */
export async function examine(query: Query, checker: Checker): Promise<Finding[]> {
  const rendered = query.template.variants.map((parts) => render(parts, query, checker.mybatisConstants));
  const holes = rendered.flatMap(({ findings }) => findings);
  const pasted = holes.filter(({ rule }) => rule === 'concatenated-query');
  const sources = rendered.map(({ source }) => source).filter(({ text }) => query.forbidsLiterals || /\S/.test(text));

  const variants: Finding[][] = [];
  for (const source of sources) variants.push(await variantFindings(source, query, checker));
  // Conditions depend on each other in ways that are not followed, so some variants never occur. A fault that comes
  // from how the pieces combine therefore counts only if every variant has it.
  const findings = (variants.at(0) ?? []).filter(
    ({ rule }) => !PIECE_RULES.includes(rule) && variants.every((other) => other.some((one) => one.rule === rule)),
  );
  findings.push(...PIECE_RULES.flatMap((id) => variants.flat().find(({ rule }) => rule === id) ?? []));
  // Either fault also upsets the count, which would be the wrong diagnosis.
  const explained = findings.some(({ rule }) => rule === 'quoted-placeholder' || rule === 'mixed-placeholders');
  return [
    ...(pasted.length > 0 ? pasted : holes.slice(0, 1)),
    ...findings,
    ...(explained ? [] : parameterFindings(query, sources)),
  ];
}
