// Helps to show that PostgreSQL prepares the SQL which bindguard suggests.
import { MARK } from '../../dist/sql/lexer.js';
import { Holds } from '../../dist/sql/shape.js';
import { literalText } from '../../dist/sql/statement.js';
import { mendedSql } from '../../dist/sql/suggestion.js';
import { errorOf, msg } from './wire.js';

const NUMBERED = Holds.Data | Holds.Parameter;
/** Stands for a `?` operator, so that every other `?` is a literal that may stay. */
const QUESTION_MARK = '\x01';

/**
 * The mended SQL of an outline, with each literal that may stay written out, as its user would. `literalAt` gives the
 * text for a position. Undefined if there is no mended SQL.
 */
function withLiterals(outline, literalAt) {
  const sql = mendedSql({ ...outline, text: outline.text.replaceAll('?', QUESTION_MARK) });
  const pieces = outline.text.split(MARK);
  // The mended SQL has dropped the escape character of a string that it binds, and the precision of an interval's field.
  const isDropped = (at) => outline.holds[at - 1] & Holds.Data && /^ (uescape |(\w+ TO )?second\()$/.test(pieces[at]);
  const kept = [...outline.holds.keys()].filter(
    (at) => outline.holds[at] & Holds.Literal && !(outline.holds[at] & NUMBERED) && !isDropped(at),
  );
  return sql?.replaceAll('?', () => literalAt(kept.shift())).replaceAll(QUESTION_MARK, '?');
}

/** The same for a statement that has been read, with its own literals. */
export function mendedTextOf(statement) {
  const { outline } = statement.shape;
  const literalAt = (position) => literalText(statement, outline.positionOf.indexOf(position));
  return withLiterals(outline, (position) => Buffer.from(literalAt(position), 'latin1').toString());
}

/** The same for statistics, which keep no literal. Each gets a stand-in that the server accepts in its place. */
export function withStandIns(outline) {
  const pieces = outline.text.split(MARK);
  let ordinal = 0;
  return withLiterals(outline, (position) => {
    if (outline.holds[position] & Holds.Quoted) return /#>>? \(*$/.test(pieces[position]) ? "'{}'" : "'pg_class'";
    // `GROUP BY 1, 2` has to name two columns.
    ordinal = pieces[position] === ', ' && pieces[position - ordinal].endsWith(' BY ') ? ordinal + 1 : 1;
    return String(ordinal);
  });
}

/** The server's error on preparing the SQL, if any. A text of several statements is prepared one by one. */
export async function prepareError(client, sql) {
  const statements = sql.match(/(?:"[^"]*"|'[^']*'|[^;])+/g);
  return errorOf(await client.exchange(...statements.map((one) => msg.parse(one)), msg.sync()));
}
