/** Turns the forms that Spring Data and MyBatis take out of a query into what they send on. */
import { type MappedText, replace } from './mapped-text.js';
import { masked } from './query-text.js';
import { substitute, type Template, templateOf } from './template.js';

/** Braces with at most one more pair inside. */
const BRACES = String.raw`\{(?:[^{}]|\{[^{}]*\})*\}`;
const SPRING_FORM = new RegExp(String.raw`%?[:?][#$]${BRACES}%?|[#$]${BRACES}|%?(:\w+|\?\d+)%?`, 'g');
const MYBATIS_PARAMETER = new RegExp(`#${BRACES}`, 'g');
const MYBATIS_FORM = new RegExp(String.raw`\\\$\{|#${BRACES}|\$\{([^{}]*)\}`, 'g');

/** Whether a SpEL expression takes a method's argument, which then need not appear as `?n`. */
export const hasSpelParameter = (text: string): boolean => /[:?]#\{/.test(text);

/** `%:part%` becomes `:part`, `#{#entityName}` a name, and a SpEL parameter a value that belongs to no style. */
export function withoutSpringForms(source: MappedText): MappedText {
  const mask = masked(source.text);
  return replace(source, SPRING_FORM, ({ 0: found, 1: parameter, index }) => {
    if (mask[index] === "'") return undefined;
    if (!parameter) return '#$'.includes(found[0]) ? 'x' : '(null)';
    // Without a LIKE before it, a percent sign is the remainder of a division.
    return /\bi?like[\s(]*(?:\w+\s*\(\s*)?$/i.test(mask.slice(Math.max(0, index - 40), index)) ? parameter : undefined;
  });
}

/** MyBatis turns each `#{…}` into `?`, even inside a string. `quotedAt` is where in the file it first does that. */
export function withoutMyBatisForms(source: MappedText): { text: MappedText; quotedAt: number | undefined } {
  const mask = masked(source.text);
  const quoted = [...source.text.matchAll(MYBATIS_PARAMETER)].find(({ index }) => mask[index] === "'");
  return { text: replace(source, MYBATIS_PARAMETER, () => '?'), quotedAt: quoted && source.locate(quoted.index) };
}

/** Makes a hole of each `${name}`, unless `properties` has its text. */
export const withMyBatisHoles = (template: Template, properties?: ReadonlyMap<string, Template>): Template =>
  substitute(template, MYBATIS_FORM, ({ 1: name }, at) =>
    name === undefined
      ? undefined
      : (properties?.get(name.trim()) ?? templateOf({ kind: 'variable', at, name: name.trim() })),
  );
