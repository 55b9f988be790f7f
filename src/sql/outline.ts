import { createHash } from 'node:crypto';
import { decode } from './dialect.js';
import { MARK } from './lexer.js';
import { Holds, isData, type Outline, Role } from './shape.js';
import { is, type Token } from './tokens.js';

/** Written in capitals, for the reader. Which words are here changes fingerprints, and nothing else. */
const KEYWORDS = new Set(
  `all alter and any as asc begin between by call case cast close commit conflict copy create cross deallocate declare
   default delete desc discard distinct do drop else end escape except execute exists explain false fetch filter for
   from full group having ilike in inner insert intersect into is join lateral left like limit matched merge not nothing
   null offset on only or order outer over partition prepare recursive release reset returning right rollback savepoint
   select set show table then to true union update using values when where with`.split(/\s+/),
);
const TIGHT_BEFORE = new Set([',', ')', '[', ']', '.', '::', ';']);
const TIGHT_AFTER = new Set(['(', '[', '.', '::']);
const SUBQUERY = ['select', 'with', 'values', 'table'];

/** Where an item of a list starts, in the output and among positions and slots. */
interface Start {
  readonly piece: number;
  readonly position: number;
  readonly slot: number;
}

/** An open bracket, or the rows of a VALUES. */
interface Frame {
  readonly kind: 'group' | 'list' | 'rows';
  previous: Start | undefined;
  item: Start;
}

function spaced(pieces: readonly string[]): string {
  let text = '';
  let last = '(';
  for (const piece of pieces) {
    const call = piece === '(' && /^[a-z_"]/.test(last);
    text += call || TIGHT_BEFORE.has(piece) || TIGHT_AFTER.has(last) ? piece : ` ${piece}`;
    last = piece;
  }
  return text;
}

export function makeOutline(
  tokens: readonly Token[],
  roles: Uint8Array,
  signs: ReadonlyMap<number, number>,
  encoding: string,
): Outline {
  const pieces: string[] = [];
  const holds: number[] = [];
  const positionOf = new Int32Array(roles.length).fill(-1);
  const signAt = new Set(signs.values());
  const frames: Frame[] = [];
  let slot = 0;

  const here = (): Start => ({ piece: pieces.length, position: holds.length, slot });
  const open = (kind: Frame['kind']) => frames.push({ kind, previous: undefined, item: here() });

  /** Folds the item that has just ended into the one before it, if the two are alike. */
  function endItem(frame: Frame): void {
    const { previous, item } = frame;
    for (let at = item.position; at < holds.length; at++) if (frame.kind === 'list') holds[at] |= Holds.List;
    frame.previous = item;
    const length = pieces.length - item.piece;
    if (!previous || item.piece - previous.piece !== length + 1) return;
    for (let at = 0; at < length; at++) if (pieces[previous.piece + at] !== pieces[item.piece + at]) return;
    const shift = item.position - previous.position;
    for (let at = item.position; at < holds.length; at++) holds[at - shift] |= holds[at];
    for (let at = item.slot; at < slot; at++) if (positionOf[at] >= 0) positionOf[at] -= shift;
    pieces.length = item.piece - 1;
    holds.length = item.position;
    frame.previous = previous;
  }

  tokens.forEach((token, index) => {
    const { type, text } = token;
    const frame = frames.at(-1);
    const next = tokens[index + 1] as Token | undefined;
    if (type === 'literal') {
      const role = roles[token.number];
      positionOf[token.number] = holds.length;
      slot = token.number + 1;
      holds.push(Holds.Literal | (isData(role) ? Holds.Data : 0) | (role === Role.Count ? Holds.Count : 0));
      pieces.push(MARK);
    } else if (type === 'parameter' || type === 'placeholder' || type === 'digits') {
      holds.push(Holds.Parameter);
      pieces.push(MARK);
    } else if (is(token, '(') || is(token, '[')) {
      const opener = is(tokens[index - 1], text === '(' ? 'in' : 'array');
      if (text === '(' && is(tokens[index - 1], 'values')) open('rows');
      pieces.push(text);
      open(opener && !SUBQUERY.some((word) => is(next, word)) ? 'list' : 'group');
    } else if (is(token, ')') || is(token, ']')) {
      if (frame?.kind === 'list') endItem(frame);
      frames.pop();
      pieces.push(text);
      const outer = frames.at(-1);
      if (outer?.kind !== 'rows') return;
      endItem(outer);
      if (!is(next, ',') || !is(tokens[index + 2], '(')) frames.pop();
    } else if (is(token, ',') && frame && frame.kind !== 'group') {
      if (frame.kind === 'list') endItem(frame);
      pieces.push(text);
      frame.item = here();
    } else if (!signAt.has(token.start)) {
      pieces.push(type === 'word' && KEYWORDS.has(text) ? text.toUpperCase() : text === '!=' ? '<>' : text);
    }
  });
  while (pieces.at(-1) === ';') pieces.pop();

  const text = decode(spaced(pieces), encoding);
  const literals = Uint8Array.from(holds, (bits) => bits & Holds.Literal);
  const fingerprint = createHash('sha256').update(`${holds.length} `).update(literals).update(text).digest('hex');
  return { text, holds: Uint8Array.from(holds), positionOf, fingerprint };
}

/** The outline as SQL, with what `fill` gives for each position. */
export function fillOutline({ text, holds }: Outline, fill: (holds: number, position: number) => string): string {
  let position = -1;
  return text.replaceAll(MARK, () => fill(holds[++position], position));
}

/** The statement without its values: `?` for a literal, and `$n`, numbered in order, for a parameter. */
export function maskedSql(outline: Outline): string {
  let parameters = 0;
  return fillOutline(outline, (holds) => (holds & Holds.Literal ? '?' : `$${++parameters}`));
}

/** The form of a fingerprint that people see. */
export const shortFingerprint = ({ fingerprint }: Outline): string => fingerprint.slice(0, 16);
