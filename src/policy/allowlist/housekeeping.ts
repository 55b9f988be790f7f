import type { Command, Shape } from '../../sql/shape.js';
import { hasStringValue, type Statement, stringValue } from '../../sql/statement.js';
import { lowerAscii, tokenize } from '../../sql/tokens.js';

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
const CONNECTION_CHECK =
  /^select (VALUE\d*|(pg_catalog \. )?(version|current_schema|current_database|pg_backend_pid|pg_is_in_recovery|pg_advisory_unlock_all) \( \))( as \w+)?( ;)*$/;
const MAX_QUERY_LENGTH = 1000;

const CAST = String.raw`(?: :: (?:text|varchar|bool|boolean))?`;
/** The setting has to be named by a literal, whose slot the group holds. */
const SET_CONFIG = String.raw`(?:pg_catalog \. )?set_config \( VALUE(\d+)${CAST} , (?:VALUE\d*|null)${CAST} , (?:VALUE\d*|true|false)${CAST} \)(?: as \w+)?`;
const SETS_CONFIG = new RegExp(`^select ${SET_CONFIG}(?: , ${SET_CONFIG})*(?: ;)*$`);

/** The slots that have to name harmless settings. Undefined if the query is no chore at all. */
function checkQuery(key: string, firstSlot: number): number[] | undefined {
  if (key.length > MAX_QUERY_LENGTH) return undefined;
  // Words come in lower case, so none can pass for VALUE.
  const words = tokenize(key).map(({ type, text, number }) =>
    type === 'literal' ? `VALUE${firstSlot + number}` : type === 'parameter' ? 'VALUE' : text,
  );
  const text = words.join(' ');
  if (CONNECTION_CHECK.test(text)) return [];
  if (!SETS_CONFIG.test(text)) return undefined;
  return Array.from(text.matchAll(new RegExp(SET_CONFIG, 'g')), ([, slot]) => Number(slot));
}

function isHousekeepingCommand({ kind, name }: Command, key: string): boolean {
  if (kind === 'set') return HARMLESS_SETTINGS.has(name.toLowerCase());
  // Notifications carry the application's data.
  if (kind === 'session') return !/^listen/i.test(key);
  return ['begin', 'savepoint', 'transaction', 'discard-all', 'deallocate'].includes(kind);
}

/** The slots that name a setting for set_config, if the shape holds only chores; else null. */
function checkShape({ unparsable, commands, key, marks }: Shape): number[] | null {
  if (unparsable) return null;
  const settings: number[] = [];
  let firstSlot = 0;
  for (const [index, command] of commands.entries()) {
    while (marks[firstSlot] < command.at) firstSlot++;
    const part = key.slice(command.at, commands[index + 1]?.at);
    const slots = command.kind === 'query' ? checkQuery(part, firstSlot) : isHousekeepingCommand(command, part) && [];
    if (!slots) return null;
    settings.push(...slots);
  }
  return settings;
}

const known = new WeakMap<Shape, number[] | null>();

/** Whether the text holds nothing but what drivers and pools send by themselves, which needs no allowlist entry. */
export function isHousekeeping(statement: Statement): boolean {
  const { shape } = statement;
  let settings = known.get(shape);
  if (settings === undefined) known.set(shape, (settings = checkShape(shape)));
  if (settings === null) return false;
  for (const slot of settings) {
    if (!hasStringValue(shape, slot) || !HARMLESS_SETTINGS.has(lowerAscii(stringValue(statement, slot)))) return false;
  }
  return true;
}
