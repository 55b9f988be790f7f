/** The result as SARIF 2.1.0, which code hosts show beside the lines of a change. */
import { isAbsolute, relative, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { manifest } from '../manifest.js';
import { type CheckRule, severityOf } from './rules.js';
import type { Result } from './source.js';

const DESCRIPTIONS: Partial<Record<CheckRule, string>> = {
  'concatenated-query': 'Something that is not constant is joined into a query.',
  'inline-literal': 'A value is written into a statement.',
  'invalid-ignore-comment': 'A comment that should silence a finding names no known rule.',
  'list-parameter': 'One parameter stands for a list.',
  'mixed-placeholders': 'A statement has placeholders of two styles.',
  'named-parameter-in-native-query': 'Not every JPA provider binds a named parameter in a native query.',
  'not-followed': "A query's text could not be followed.",
  'parameter-count': 'A parameter is never set, or is set although the query lacks it.',
  'parameter-gap': 'The numbers of the parameters skip one.',
  'quoted-placeholder': 'A placeholder is inside a string.',
  'stacked-statements': 'A query holds several statements.',
  'unlisted-statement': 'The allowlist lacks a statement.',
  unparsable: 'A statement cannot be parsed.',
};

/** Code hosts match a path against the repository, so it is relative wherever it lies in the working directory. */
function uriOf(file: string): string {
  const path = relative('.', file);
  const segments = path.split(sep);
  return isAbsolute(path) || segments[0] === '..'
    ? pathToFileURL(file).href
    : segments.map(encodeURIComponent).join('/');
}

/** In SARIF's messages, braces mark an argument and brackets a link. */
const messageOf = (text: string) => ({ text: text.replace(/[{}]/g, '$&$&').replace(/[[\]]/g, '\\$&') });

export function toSarif({ problems, errors }: Result): object {
  const ids = [...new Set(problems.map(({ rule }) => rule))].sort();
  const rules = ids.map((id) => ({
    id,
    shortDescription: { text: DESCRIPTIONS[id] ?? id },
    defaultConfiguration: { level: severityOf(id) },
  }));
  const results = problems.map(({ file, line, column, severity, rule, message, hint, query }) => ({
    ruleId: rule,
    ruleIndex: ids.indexOf(rule),
    level: severity,
    message: messageOf(`${message}${query === undefined ? '' : ` (in ${query})`}. ${hint}`),
    locations: [
      {
        physicalLocation: { artifactLocation: { uri: uriOf(file) }, region: { startLine: line, startColumn: column } },
      },
    ],
  }));
  const toolExecutionNotifications = errors.map((error) => ({ level: 'error', message: messageOf(error) }));
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [
      {
        tool: { driver: { name: 'bindguard', version: manifest.version, rules } },
        invocations: [{ executionSuccessful: errors.length === 0, toolExecutionNotifications }],
        columnKind: 'unicodeCodePoints',
        results,
      },
    ],
  };
}
