import { formatCount } from '../count-of.js';
import type { RuleId } from '../policy/rule-ids.js';
import { MAX_CONSTANT_VALUES, MIN_CONSTANT_CALLS } from '../telemetry/statistics/types.js';
import type { Verdict } from './finding-types.js';

export const MEANINGS: Record<Verdict, string> = {
  varying: `A literal has had more than ${MAX_CONSTANT_VALUES} values, so the code builds this SQL from its input.`,
  faulty: 'It breaks a rule other than inline-literal and unlisted-statement.',
  undecided: `It takes ${MIN_CONSTANT_CALLS} calls to tell a constant from input.`,
  constant: `No literal has had more than ${MAX_CONSTANT_VALUES} values, so they look like constants in the code.`,
  unlisted: 'The allowlist lacks it.',
  clean: 'It breaks no rule.',
};

export const UNCERTAIN =
  'Too little was kept to judge it by the new policy. This verdict stands until it is next sent.';

/** The worst first. */
export const VERDICTS: readonly Verdict[] = ['varying', 'faulty', 'undecided', 'constant', 'unlisted', 'clean'];

const FORECAST_NOTES: Record<Verdict, string> = {
  varying: 'with a literal that varies: bind it as a parameter.',
  faulty: 'against another rule: mend the SQL.',
  undecided: 'with a literal, and too few calls to tell whether it varies.',
  constant: 'with constants only: bindguard learn puts these on the allowlist.',
  unlisted: 'missing from the allowlist: bindguard learn adds these.',
  clean: 'refused for another reason.',
};

export const forecastNote = (verdict: Verdict, count: number): string =>
  `${formatCount(count)} ${FORECAST_NOTES[verdict]}`;

/** A rule's own hint needs the statement's text, which statistics do not keep. */
export const ADVICE: Record<RuleId, string> = {
  'mixed-placeholders': 'Use one style of placeholder in a statement.',
  'foreign-placeholder': 'It was sent with ?, :name, @name or %s, where PostgreSQL takes only $1, $2 and so on.',
  'parameter-gap': 'Number the parameters from $1, and skip none.',
  'quoted-placeholder': "A placeholder inside quotes is only text: take it out, as in '%' || $1 || '%'.",
  'parameter-count': 'Send one value for each parameter.',
  'list-parameter': 'Bind a list as an array: = ANY($1).',
  'parameter-as-name':
    'A parameter cannot name a column to sort or group by. Choose the column in the code, from a fixed list.',
  unparsable: 'The text has a syntax error or is past a limit. It may hold values, so it is not kept.',
  'stacked-statements': 'Send one statement at a time.',
  'injected-sql':
    'It differs from the listed statements that paste values here: an attack, or code that is not learned yet.',
  'inline-literal': 'Bind the value as a parameter, or put a constant on the allowlist.',
  'unlisted-statement': 'Add it to the allowlist if the application should send it.',
  'statement-limit': 'Close named statements, or bind values so that the same ones are used again.',
};
