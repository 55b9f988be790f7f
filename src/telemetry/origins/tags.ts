/** Comments of tags: sqlcommenter's `action='show',controller='Orders'` and marginalia's `action:show,controller:orders`. */
import { maskRoute } from './route.js';
import type { Vocabulary } from './vocabulary.js';

export type Tag = readonly [key: string, value: string];

const MAX_VALUE_LENGTH = 400;
const MAX_NAME_LENGTH = 120;
/** The folders above these say little, and may hold the name of a user or of a release. */
const PATH_SEGMENTS = 3;

const QUOTED_TAG = /\s*([\w.%-]+)='((?:[^'\\]|\\.)*)'\s*(?:,|$)/y;
const BARE_TAG = /\s*([\w.-]+):([^,]*)(?:,|$)/y;

/** A word of a name may have a digit or two, as `V2` and `Base64Codec` do, or the number of a Java inner class. */
const WORD = String.raw`[a-z_]+(?:\d{1,2}[a-z_]*)?(?:\$\d{1,2})?`;
const NAME = new RegExp(String.raw`^\\?${WORD}(?:(?:::|[./\\#$-])${WORD})*[?!]?$`, 'i');
const SOURCE_FILE =
  /^(.+\.(?:rb|erb|rake|haml|slim|jbuilder|py|java|kt|scala|groovy|clj|[cm]?[jt]sx?|go|php|cs|fs|exs?|rs|swift|pl))(:\d{1,5})?(?::in .*|:\d+)?$/s;
/** Next.js and its kin name files and folders after a route's parameters, as in `[id].ts`. */
const FILE_SEGMENT = /^(?:[a-z_]|\[[a-z_.]{1,30}\])[\w.-]{0,60}$/i;
/** Go's `main.(*Server).list`, Java's `<init>` and Python's `<module>`. */
const DECORATED = /(?<=\.)\(\*(\w+)\)(?=\.)|<(init|clinit|module|lambda)>/;

/** A name with many digits is more likely a token, and one that ends in several more likely names a record. */
const isName = (value: string) =>
  value.length <= MAX_NAME_LENGTH &&
  NAME.test(value) &&
  (value.match(/\d+/g) ?? []).length <= 3 &&
  !/(?<![v$])\d\d$/i.test(value);

const name = (value: string) => (isName(value.replace(DECORATED, '$1$2')) ? value : undefined);

/** Such as `app/models/order.rb:12`. */
function location(value: string): string | undefined {
  const [, path, line = ''] = SOURCE_FILE.exec(value) ?? [];
  if (path === undefined) return undefined;
  const segments = path.split(/[/\\]/).slice(-PATH_SEGMENTS);
  const last = segments.findLastIndex((segment) => !FILE_SEGMENT.test(segment) || /\d{3}/.test(segment));
  return last === segments.length - 1 ? undefined : segments.slice(last + 1).join('/') + line;
}

/** The keys that name code, in the order in which they are shown. Each gives what may be kept of its value. */
const KEYS = new Map<string, (value: string, vocabulary: Vocabulary) => string | undefined>([
  // Django puts a colon between a view and each of its namespaces.
  ['controller', (value) => (isName(value.replace(/(?<=\w):(?=\w)/g, '.')) ? value : undefined)],
  ['namespaced_controller', name],
  ['controller_with_namespace', name],
  ['action', name],
  ['route', maskRoute],
  ['job', name],
  ['class', name],
  ['method', name],
  ['function', name],
  ['func_name', name],
  ['file', location],
  ['source_location', location],
  ['line', (value) => (/^\d{1,5}$/.test(value) ? value : location(value))],
]);

/** The comma after such a value is inside its quotes, and what follows is more of it. Ruby writes `:in `name'`. */
const opensQuote = (value: string) => (value.match(/['"`]/g)?.length ?? 0) % 2 === 1;

/**
 * The tags that name code, still as they were written. Undefined unless the comment is nothing but tags. Reading stops at
 * a tag whose quotes do not pair up, since it cannot be told where that value ends.
 */
export function readTags(comment: string): Tag[] | undefined {
  const tags: Tag[] = [];
  QUOTED_TAG.lastIndex = 0;
  const form = QUOTED_TAG.test(comment) ? QUOTED_TAG : BARE_TAG;
  for (form.lastIndex = 0; form.lastIndex < comment.length;) {
    const start = form.lastIndex;
    const match = form.exec(comment);
    if (!match) return form === QUOTED_TAG && /^\s*[\w.%-]+=/.test(comment.slice(start)) ? tags : undefined;
    if (form === BARE_TAG && opensQuote(match[2])) return tags;
    if (KEYS.has(match[1]) && match[2].length <= MAX_VALUE_LENGTH) tags.push([match[1], match[2]]);
  }
  return tags;
}

function decodeValue(value: string): string {
  try {
    // Python's drivers need each percent sign doubled, and some send both.
    return decodeURIComponent(value.replaceAll('%%', '%')).trim();
  } catch {
    return '';
  }
}

/** Such as `controller=Orders action=show`. Empty if nothing can be kept. */
export function describeTags(tags: readonly Tag[], vocabulary: Vocabulary): string {
  const kept = new Map<string, string>();
  for (const [key, keep] of KEYS) {
    const written = tags.filter((tag) => tag[0] === key);
    // A key that comes twice was once part of another tag's value.
    const value = written.length === 1 ? keep(decodeValue(written[0][1]), vocabulary) : undefined;
    if (value) kept.set(key, value);
  }
  // By itself, a number could as well be the line of an order.
  if (/^\d+$/.test(kept.get('line') ?? '') && !kept.has('file') && !kept.has('class')) kept.delete('line');
  return Array.from(kept, ([key, value]) => `${key}=${value}`).join(' ');
}
