/** Compares the parameters that a query has with those that its Java code sets. */
import { FILLER } from './concatenation.js';
import { insideString } from './findings.js';
import { findParameters, masked, type Parameter } from './query-text.js';
import type { Bindings, Finding, Query, Source } from './source.js';

const isNumber = (key: string) => /^\d/.test(key);
const spelled = (key: string) => (isNumber(key) ? `parameter ${key}` : `the parameter :${key}`);

/** Those whose names are known, with their offsets into the file. */
const parametersOf = ({ text, locate }: Source): Parameter[] =>
  findParameters(masked(text))
    .filter(({ key }) => !key.includes(FILLER))
    .map((parameter) => ({ ...parameter, at: locate(parameter.at) }));

/** A parameter that gets a value, and that the query has only inside a string, as in `interval ':days days'`. */
function findQuoted({ text, locate }: Source, surplus: ReadonlySet<string>): Finding | undefined {
  const mask = masked(text);
  const anyNumber = [...surplus].some(isNumber);
  const quoted = findParameters(text).find(
    ({ key, style, at }) => mask[at] === "'" && (style === '?' ? anyNumber : surplus.has(key)),
  );
  if (!quoted) return undefined;
  const written = quoted.style === '?' ? '?' : text[quoted.at] + quoted.key;
  return insideString(locate(quoted.at), `CONCAT('%', ${written}, '%')`);
}

/** Hibernate before version 5.3 counts bare question marks from 0. */
function countedFromOne(bindings: Bindings, parameters: readonly Parameter[], { language }: Query): Bindings {
  if (language === 'jdbc' || !bindings.keys.has('0') || !parameters.some(({ style }) => style === '?')) return bindings;
  const next = (key: string) => (isNumber(key) ? String(Number(key) + 1) : key);
  const demands = bindings.demands.map(({ key, at }) => ({ key: next(key), at }));
  return { ...bindings, keys: new Set([...bindings.keys].map(next)), demands };
}

export function parameterFindings(query: Query, sources: readonly Source[]): Finding[] {
  if (!query.bindings) return [];
  const variants = sources.map(parametersOf);
  const parameters = variants.flat();
  const { keys, demands, completeIn } = countedFromOne(query.bindings, parameters, query);
  const had = new Set(parameters.map(({ key }) => key));
  const findings: Finding[] = [];

  if (sources.every(({ complete }) => complete)) {
    // A loop can write more question marks than the sample has.
    const isSurplus = (key: string) => !had.has(key) && !(query.template.sampled && isNumber(key));
    const surplus = new Set([...keys].filter(isSurplus));
    const quoted = surplus.size > 0 && sources.map((source) => findQuoted(source, surplus)).find(Boolean);
    if (quoted) return [quoted];
    const demand = demands.find(({ key }) => isSurplus(key));
    if (demand) {
      const message = `${spelled(demand.key)} is set, but the query does not have it`;
      findings.push({ rule: 'parameter-count', message, hint: 'Set only what the query has.', at: demand.at });
    }
  }

  if (completeIn) {
    // Another method may add a condition only for other callers. So its parameter counts only if it is always there.
    const isCertain = ({ key, style, at }: Parameter) =>
      (style !== '?' && at >= completeIn.start && at < completeIn.end) ||
      (!query.template.sampled && variants.every((variant) => variant.some((other) => other.key === key)));
    const unset = parameters.find((one) => one.style !== '#name' && !keys.has(one.key) && isCertain(one));
    if (unset) {
      const message = `${spelled(unset.key)} is never set`;
      findings.push({ rule: 'parameter-count', message, hint: 'Set it before the query runs.', at: unset.at });
    }
  }
  return findings;
}
