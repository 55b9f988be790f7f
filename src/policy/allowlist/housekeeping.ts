/** Recognizes "housekeeping": what drivers and pools send by themselves to set up, check and reset a connection. */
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

/**
 * Queries such as `SELECT 1` that check or reset a connection, as `checkQuery` spells them. Catalog reads are not
 * included, because one can call any function.
 */
const CONNECTION_CHECK =
  /^select (VALUE\d*|(pg_catalog \. )?(version|current_schema|current_database|pg_backend_pid|pg_is_in_recovery|pg_advisory_unlock_all) \( \))( as \w+)?( ;)*$/;
const MAX_QUERY_LENGTH = 1000;

const CAST = String.raw`(?: :: (?:text|varchar|bool|boolean))?`;
/** A call of set_config. A literal must name the setting, so that we can check it. The group captures its slot. */
const SET_CONFIG = String.raw`(?:pg_catalog \. )?set_config \( VALUE(\d+)${CAST} , (?:VALUE\d*|null)${CAST} , (?:VALUE\d*|true|false)${CAST} \)(?: as \w+)?`;
const SETS_CONFIG = new RegExp(`^select ${SET_CONFIG}(?: , ${SET_CONFIG})*(?: ;)*$`);

/** For a housekeeping query, the slots that name settings, which must still be checked. Undefined for any other. */
function checkQuery(key: string, firstSlot: number): number[] | undefined {
  if (key.length > MAX_QUERY_LENGTH) return undefined;
  // Tokens have their words in lower case, so no word of the client's can be mistaken for VALUE.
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
  // LISTEN gives access to notifications, which carry the application's data, so it needs an entry.
  if (kind === 'session') return !/^listen/i.test(key);
  return ['begin', 'savepoint', 'transaction', 'discard-all', 'deallocate'].includes(kind);
}

/** If every command of the shape is housekeeping, the slots that name a setting for set_config. Otherwise null. */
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
  if (shape.tables.length > 0) return false;
  let settings = known.get(shape);
  if (settings === undefined) known.set(shape, (settings = checkShape(shape)));
  if (settings === null) return false;
  for (const slot of settings) {
    if (!hasStringValue(shape, slot) || !HARMLESS_SETTINGS.has(lowerAscii(stringValue(statement, slot)))) return false;
  }
  return true;
}
