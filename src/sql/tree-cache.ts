/**
 * Spares the parser for keys that differ only in "generated names": names with a digit, such as the alias `c4711` or the
 * schema `tenant_93`. Those are the usual cause of an endless series of new keys. No keyword has a digit, so the grammar
 * builds the same tree for all such keys, and only the names in it have to be changed.
 */
import { LRUCache } from 'lru-cache';
import { Doorkeeper } from './doorkeeper.js';
import { type Parse, parse, type Parsed, textOf } from './parser.js';
import type { Token } from './tokens.js';

const MAX_BYTES = 8 * 1024 * 1024;
/** Estimates, from heap measurements. An entry also keeps alive its first and its last key, which are short. */
const ENTRY_BYTES = 12 * 1024;
const TOKEN_BYTES = 700;
/** A larger tree is not kept. For `SET (a, b) = (...)` the grammar repeats the whole source under each column. */
const MAX_OBJECTS_PER_TOKEN = 8;
/** The parser truncates a name of more than 63 bytes. One that has a quote or is not ASCII is left to it too. */
const GENERATED = /^(?:[a-z_][\w$]{0,62}|"[ !#-~]{1,63}")$/;
const DIGIT = /\d/;
/** Followed by the index of its token, this stands for a generated name while a tree is made. */
const STAND_IN = 'generated_name_';

/** A place in a tree where the name of the token at `index` belongs. */
interface Blank {
  readonly holder: Record<string, unknown>;
  readonly field: string;
  readonly index: number;
}

interface Tree {
  /** Undefined if the statement has to be parsed with its own names. */
  readonly parsed: Parsed | undefined;
  readonly blanks: readonly Blank[];
}

const NO_TREE: Tree = { parsed: undefined, blanks: [] };

const isGenerated = ({ type, text }: Token): boolean =>
  (type === 'word' || type === 'quoted') && DIGIT.test(text) && GENERATED.test(text);

/**
 * Every string of the trees that holds a stand-in. Its `index` is NaN if it holds anything else as well. Undefined if the
 * trees have more than `maxObjects`.
 */
function findBlanks({ statements }: Parsed, maxObjects: number): Blank[] | undefined {
  const blanks: Blank[] = [];
  const pending = statements.map(({ nodes }) => nodes[0].fields as Blank['holder']);
  for (const holder of pending) {
    if (pending.length > maxObjects) return undefined;
    for (const [field, value] of Object.entries(holder)) {
      if (typeof value === 'object' && value !== null) pending.push(value as Blank['holder']);
      else if (typeof value === 'string' && value.includes(STAND_IN))
        blanks.push({ holder, field, index: Number(new RegExp(`^${STAND_IN}(\\d+)$`).exec(value)?.[1]) });
    }
  }
  return blanks;
}

/**
 * Parses the tokens with stand-ins for their generated names. The tree serves other names only if the grammar has just
 * copied each one. It may instead reject it, as after ENCODING, or join it to another, as in `SET a1.b2`.
 */
function makeTree(tokens: readonly Token[], maxDepth: number): Tree {
  // A name of the client's could be mistaken for a stand-in, and U&"..." can spell any name.
  if (tokens.some(({ text }) => text.includes(STAND_IN) || /^u&/i.test(text))) return NO_TREE;
  const neutral = tokens.map((token, index) => (isGenerated(token) ? { ...token, text: STAND_IN + index } : token));
  const parsed = parse(neutral, [], maxDepth);
  if ('reason' in parsed) return NO_TREE;
  const blanks = findBlanks(parsed, MAX_OBJECTS_PER_TOKEN * tokens.length);
  if (!blanks) return NO_TREE;
  const found = new Set(blanks.map(({ index }) => index));
  return !found.has(NaN) && found.size === tokens.filter(isGenerated).length ? { parsed, blanks } : NO_TREE;
}

/** The parse trees of keys with generated names. A cache serves one `maxDepth`, and keys of a few kilobytes. */
export class TreeCache {
  private readonly trees = new LRUCache<string, Tree>({ maxSize: MAX_BYTES });
  private readonly doorkeeper = new Doorkeeper();

  /** As `parse`, but the result is valid only until the next call, which may write other names into its tree. */
  readonly parse: Parse = (tokens, edits, maxDepth) => {
    const isCandidate = edits.length === 0 && tokens.some(isGenerated);
    const { parsed, blanks } = isCandidate ? this.treeFor(tokens, maxDepth) : NO_TREE;
    if (!parsed) return parse(tokens, edits, maxDepth);
    for (const { holder, field, index } of blanks) {
      const { type, text } = tokens[index];
      holder[field] = type === 'quoted' ? text.slice(1, -1) : text;
    }
    const statements = parsed.statements.map(({ nodes, first }) => ({ nodes, at: tokens[first].start, first }));
    return { statements, tokenAt: parsed.tokenAt };
  };

  private treeFor(tokens: readonly Token[], maxDepth: number): Tree {
    // No token is empty, so the gap that a name leaves cannot be anything else.
    const id = tokens.map((token, index) => (isGenerated(token) ? '' : textOf(tokens, index))).join(' ');
    const known = this.trees.get(id);
    if (known || !this.doorkeeper.admits(id)) return known ?? NO_TREE;
    const tree = makeTree(tokens, maxDepth);
    this.trees.set(id, tree, { size: ENTRY_BYTES + TOKEN_BYTES * tokens.length });
    return tree;
  }
}
