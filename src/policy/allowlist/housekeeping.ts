import type { Command, Shape } from '../../sql/shape.js';
import { tokenize } from '../../sql/tokens.js';

/**
 * Settings that change neither who the session is nor which objects a name means. The empty name is RESET ALL, and the
 * last two are the parser's names for SET TRANSACTION and SET SESSION CHARACTERISTICS.
 */
const HARMLESS_SETTINGS = new Set([
  ...`application_name bytea_output client_encoding client_min_messages datestyle default_transaction_deferrable
      default_transaction_isolation default_transaction_read_only extra_float_digits
      idle_in_transaction_session_timeout idle_session_timeout intervalstyle jit lock_timeout
      standard_conforming_strings statement_timeout timezone transaction_deferrable transaction_isolation
      transaction_read_only transaction_timeout`.split(/\s+/),
  '',
  'transaction',
  'session characteristics',
]);

/** How drivers and pools check and reset a connection. A catalog read is not among them: it can call any function. */
const PROBE =
  /^select (VALUE|(pg_catalog \. )?(version|current_schema|current_database|pg_backend_pid|pg_is_in_recovery|pg_advisory_unlock_all) \( \))( as \w+)?( ;)*$/;
const MAX_PROBE_LENGTH = 1000;

function isProbe(key: string): boolean {
  if (key.length > MAX_PROBE_LENGTH) return false;
  // Words come in lower case, so none can pass for VALUE.
  const words = tokenize(key).map(({ type, text }) => (type === 'literal' || type === 'parameter' ? 'VALUE' : text));
  return PROBE.test(words.join(' '));
}

function isChore({ kind, name }: Command, key: string): boolean {
  if (kind === 'set') return HARMLESS_SETTINGS.has(name.toLowerCase());
  // Notifications carry the application's data.
  if (kind === 'session') return !/^listen/i.test(key);
  if (kind === 'query') return isProbe(key);
  return ['begin', 'savepoint', 'transaction', 'discard-all', 'deallocate'].includes(kind);
}

const known = new WeakMap<Shape, boolean>();

/** Whether the text holds nothing but what drivers and pools send by themselves, which needs no allowlist entry. */
export function isHousekeeping(shape: Shape): boolean {
  let answer = known.get(shape);
  if (answer === undefined) known.set(shape, (answer = onlyChores(shape)));
  return answer;
}

const onlyChores = ({ unparsable, commands, key }: Shape) =>
  !unparsable && commands.every((command, index) => isChore(command, key.slice(command.at, commands[index + 1]?.at)));
