/** The forms that sqlc takes out of a query. */
import { type MappedText, replace } from './mapped-text.js';
import { masked } from './query-text.js';

/** The look-behind keeps `<@name` and `@@name`, which are operators. */
const FORM = /\bsqlc\.(n?arg|slice|embed)\s*\(\s*['"]?([\w.]+)['"]?\s*\)|(?<![<@^])@([A-Za-z_]\w*)/gi;

/** Gives each named parameter a `$n` that is still free. Outside a named block, `@name` is an absolute value. */
export function withoutSqlcForms(source: MappedText, inNamedBlock: boolean): MappedText {
  if (!inNamedBlock && !/\bsqlc\./i.test(source.text)) return source;
  const mask = masked(source.text);
  const taken = new Set([...mask.matchAll(/\$(\d+)/g)].map(([, digits]) => Number(digits)));
  const numbers = new Map<string, number>();
  let free = 0;
  return replace(source, FORM, ({ 0: found, 1: macro, 2: argument, 3: short, index }) => {
    if (mask[index] !== found[0]) return undefined;
    if (macro === 'embed') return `${argument}.*`;
    const name = short ?? argument;
    if (!numbers.has(name)) {
      do free++;
      while (taken.has(free));
      numbers.set(name, free);
    }
    return ` $${numbers.get(name)}`;
  });
}
