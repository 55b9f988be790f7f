/**
 * Reads statements for servers that are older than our parser. PostgreSQL 16 and 17 made keywords of some words that
 * were plain names before, so `DELETE FROM system_user` is a syntax error to the parser and valid on PostgreSQL 15.
 * To read it as that server does, the parser gets those words in quotes. The tokens keep their places, and the outline
 * is made from the words as they were written, so offsets and fingerprints do not depend on the version.
 */
import { isData, Role, type Shape } from './shape.js';
import type { Statement } from './statement.js';
import { is, type Token, tokenize } from './tokens.js';

/**
 * The major version from which `pg_get_keywords()` has each word in a category other than "unreserved". `system_user`
 * is reserved outright. The others can still name a table or a column, but no longer a function, a type or an argument.
 */
export const RESERVED_SINCE: ReadonlyMap<string, number> = new Map([
  ...'system_user json_array json_arrayagg json_object json_objectagg'.split(' ').map((word) => [word, 16] as const),
  ...'json json_exists json_query json_scalar json_serialize json_table json_value merge_action'
    .split(' ')
    .map((word) => [word, 17] as const),
]);
const MAY_HAVE_RESERVED_WORD = new RegExp([...RESERVED_SINCE.keys()].join('|'), 'i');

/** The sets of keywords, newest first, each named by a major version that has it. 14 has those of 15, and 18 those of 17. */
const GRAMMARS = [17, 16, 15] as const;
export type Grammar = (typeof GRAMMARS)[number];
const [NEWEST] = GRAMMARS;

/**
 * Whether `json` is the built-in type, or part of `IS JSON` or `FORMAT JSON`, which 16 has too. In quotes, the type
 * would get another name in the tree, and so not match the allowlist's constants.
 */
function isJsonSyntax(before: Token | undefined, next: Token | undefined, grammar: Grammar): boolean {
  if (is(next, '(') || is(next, '.')) return false;
  if (is(before, '::') || is(before, 'as') || next?.type === 'literal') return true;
  return grammar === 16 && ['is', 'not', 'format'].some((word) => is(before, word));
}

/** Whether the token is a keyword to the parser, and a plain name in `grammar`. */
function isLaterKeyword(tokens: readonly Token[], index: number, grammar: Grammar): boolean {
  const { type, text } = tokens[index];
  if (type !== 'word' || (RESERVED_SINCE.get(text) ?? 0) <= grammar) return false;
  return text !== 'json' || !isJsonSyntax(tokens[index - 1], tokens[index + 1], grammar);
}

/** The tokens that make the parser read a statement as a server with this grammar does. */
export const quoteLaterKeywords = (tokens: readonly Token[], grammar: Grammar): readonly Token[] =>
  grammar === NEWEST
    ? tokens
    : tokens.map((token, index) =>
        isLaterKeyword(tokens, index, grammar) ? { ...token, type: 'quoted', text: `"${token.text}"` } : token,
      );

/** What `parse` makes of the tokens in the newest grammar that accepts them. Undefined if none does. */
export function parseInAnyGrammar<T extends object>(
  tokens: readonly Token[],
  parse: (tokens: readonly Token[]) => T | { reason: string },
): T | undefined {
  for (const grammar of GRAMMARS) {
    const parsed = parse(quoteLaterKeywords(tokens, grammar));
    if (!('reason' in parsed)) return parsed;
  }
  return undefined;
}

/**
 * Whether `grammar` may read the tokens otherwise than the next newer one, whose reading is `newer`. If that succeeded,
 * only `system_user` and calls can have been misread: as the name of a table or a column, the rest are alike in both.
 */
function mayReadOtherwise(tokens: readonly Token[], grammar: Grammar, newer: Shape): boolean {
  if (newer.unparsable && !newer.unparsable.invalid) return false;
  return tokens.some(
    ({ text }, index) =>
      isLaterKeyword(tokens, index, grammar) &&
      (newer.unparsable !== undefined ||
        (RESERVED_SINCE.get(text) === grammar + 1 && (text === 'system_user' || is(tokens[index + 1], '(')))),
  );
}

/** A literal is data if it is in `listed`, and is lifted only if it can be in `own`. */
function reconcileRole(own: number, listed: number): number {
  if (isData(own) === isData(listed)) return own;
  return isData(listed) ? Role.Pinned : Role.Syntax;
}

/**
 * The shape for a server whose own reading is `own`, where an allowlist, which knows no server, reads `listed`. Some
 * texts are valid in both, as `FROM system_user` is a table in one and a function in the other. What is lifted and
 * cached must follow the server, but the verdict must follow the allowlist, or no entry could match.
 */
function reconcile(own: Shape, listed: Shape): Shape {
  if (own === listed || own.unparsable) return own;
  const { commands, tables } = own;
  // Without the table `system_user`, a join may seem to read only the catalog, whose literals would go unchecked.
  const wronglyExcused = listed.commands.some(
    ({ catalog, inCatalog }, index) =>
      (catalog && !commands[index].catalog) || (inCatalog && !commands[index].inCatalog),
  );
  if (wronglyExcused) {
    const keepsFingerprint = own.outline.fingerprint === listed.outline.fingerprint;
    return keepsFingerprint ? own : { ...own, outline: listed.outline, outlineV1: listed.outlineV1 };
  }
  const roles = own.roles.map((role, slot) => reconcileRole(role, listed.roles[slot]));
  // Padding a list repeats its last item, which is safe only for literals that are lifted.
  const allAgree = roles.every((role, slot) => role === own.roles[slot]);
  const sites = own.sites && { ...own.sites, lists: own.sites.lists.filter((list) => allAgree || list.ofParameters) };
  return { ...listed, commands, tables, roles, sites };
}

/**
 * The shape of a key in the newest grammar that accepts it, which is how it is read where there is no server to ask.
 * If grammars disagree, its `byGrammar` has the shape for each.
 */
export function analyzeInEachGrammar(key: string, analyze: (grammar: Grammar) => Shape): Shape {
  const newest = analyze(NEWEST);
  if (!MAY_HAVE_RESERVED_WORD.test(key)) return newest;
  const tokens = tokenize(key);
  const shapes = [newest];
  for (const grammar of GRAMMARS.slice(1)) {
    const newer = shapes.at(-1)!;
    shapes.push(mayReadOtherwise(tokens, grammar, newer) ? analyze(grammar) : newer);
  }
  if (shapes.at(-1) === newest) return newest;

  const listed = shapes.find(({ unparsable }) => !unparsable);
  // If none accepts it, the error that lies furthest in is the one that no reserved word has caused.
  if (!listed) return { ...shapes.reduce((a, b) => (b.unparsable!.at > a.unparsable!.at ? b : a)), byGrammar: shapes };
  // Syntax that a server is too old for stays as it is read, and the server gives its own error.
  const isTooOld = (shape: Shape, index: number) => shape.unparsable && index > shapes.indexOf(listed);
  const reconciled = new Map(
    shapes.map((shape, index) => [shape, isTooOld(shape, index) ? listed : reconcile(shape, listed)]),
  );
  return { ...listed, byGrammar: shapes.map((shape) => reconciled.get(shape)!) };
}

/** How many shapes are kept for this one, for an estimate of their memory. */
export const countShapes = ({ byGrammar }: Shape): number => (byGrammar ? new Set(byGrammar).size : 1);

/** The statement as a server of this major version reads it. NaN stands for a server that has not reported one. */
export function asReadBy(statement: Statement, version: number): Statement {
  const { byGrammar, unparsable } = statement.shape;
  if (!byGrammar) return statement;
  const [newest] = byGrammar;
  if (!Number.isNaN(version))
    return { ...statement, shape: byGrammar.at(GRAMMARS.findIndex((grammar) => grammar <= version))! };
  if (unparsable || !newest.unparsable) return { ...statement, shape: newest };
  const reason = 'it has a name that PostgreSQL 16 or 17 reserves, and the server has not reported its server_version';
  return { ...statement, shape: { ...newest, unparsable: { ...newest.unparsable, reason } } };
}
