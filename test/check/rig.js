import { checkText } from '../../dist/check/check-text.js';
import { reader } from '../policy/allowlist-rig.js';

/** Short forms for the rules that most cases are about. */
const RULES = { '+': 'concatenated-query', '?': 'not-followed', '#': 'parameter-count' };

/** In `marked`, each expected finding is written as «rule» just before the character that it points at. */
export async function expectFindings(t, marked, file = 'file', options = {}) {
  const expected = [];
  let text = '';
  marked.split(/[«»]/).forEach((part, index) => {
    const lines = text.split('\n');
    if (index % 2 === 0) text += part;
    else expected.push(`${lines.length}:${[...lines.at(-1)].length + 1} ${RULES[part] ?? part}`);
  });
  const { problems } = await checkText(text, file, { reader, ...options });
  const found = problems.map(({ line, column, rule }) => `${line}:${column} ${rule}`);
  t.strictSame(found, expected, marked.slice(0, 500));
  t.notMatch(JSON.stringify(problems), /secret/);
}
