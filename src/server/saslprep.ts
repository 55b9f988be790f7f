/**
 * SASLprep (RFC 4013) as PostgreSQL's pg_saslprep() does it. The RFC checks a password after normalizing it, and
 * PostgreSQL checks it before. A library that follows the RFC thus derives another key from `pw🈚` or `pwℵ`.
 */
import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';

type TableName =
  | 'non_ASCII_space_characters'
  | 'commonly_mapped_to_nothing'
  | 'prohibited_characters'
  | 'unassigned_code_points'
  | 'bidirectional_r_al'
  | 'bidirectional_l';
type Tables = Record<TableName, { get(codePoint: number): boolean }>;

/** The package does not export its tables of RFC 3454, so we load its inner files and pin its version. */
function loadTables(): Tables {
  const inPackage = createRequire(createRequire(import.meta.url).resolve('@mongodb-js/saslprep'));
  const reader = inPackage('./memory-code-points.js') as { createMemoryCodePoints(data: Buffer): Tables };
  return reader.createMemoryCodePoints((inPackage('./code-points-data.js') as { default: Buffer }).default);
}

const tables = loadTables();
const isIn = (table: TableName) => (character: string) => tables[table].get(character.codePointAt(0)!);
const isSpace = isIn('non_ASCII_space_characters');
const isDropped = isIn('commonly_mapped_to_nothing');
// The package's table lacks two of the noncharacters.
const isProhibited = (character: string) =>
  isIn('prohibited_characters')(character) || /\p{Noncharacter_Code_Point}/u.test(character);
const isUnassigned = isIn('unassigned_code_points');
const isRightToLeft = isIn('bidirectional_r_al');
const isLeftToRight = isIn('bidirectional_l');

function isAcceptable(characters: readonly string[]): boolean {
  if (characters.length === 0 || characters.some(isProhibited) || characters.some(isUnassigned)) return false;
  if (!characters.some(isRightToLeft)) return true;
  return !characters.some(isLeftToRight) && isRightToLeft(characters[0]) && isRightToLeft(characters.at(-1)!);
}

/** The bytes from which SCRAM derives its keys. PostgreSQL uses a password that SASLprep rejects as it is. */
export function saslprep(password: Buffer): Buffer {
  if (!isUtf8(password)) return password;
  const mapped = Array.from(password.toString(), (character) => (isSpace(character) ? ' ' : character)).filter(
    (character) => !isDropped(character),
  );
  return isAcceptable(mapped) ? Buffer.from(mapped.join('').normalize('NFKC')) : password;
}
