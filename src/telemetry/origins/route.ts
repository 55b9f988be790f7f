/**
 * Most frameworks tag a statement with the route's template, `/users/:id`. Some send the request's path instead,
 * `/users/alice`, in which nothing tells a value from a fixed word.
 */
import type { Vocabulary } from './vocabulary.js';

const MAX_SEGMENTS = 10;

/** `:id`, `{id}`, `{id:[0-9]+}`, `<int:id>` and `[id]`. */
const PARAMETER = /^(?::([a-z_]+)|\{([a-z_]+)(?::.*)?\}|<(?:[a-z]+:)?([a-z_]+)>|\[([a-z_]+)\])$/i;
/** Django's `(?P<id>[^/]+)`. */
const NAMED_GROUP = /\(\?P<([a-z_]+)>[^()]*\)/gi;
const WORD = /^[a-z]{1,20}(?:[-_][a-z]{1,20}){0,3}$/;
const VERSION = /^v\d$/;

/** Words that are safe to keep in a path, whatever they stand for there. */
const COMMON_WORDS = new Set(
  `account add admin api app article auth book cart categories category checkout comment create customer dashboard delete
   detail edit employee event export file find graphql group health home import index internal invoice item job list login
   logout me message new order payment post product profile project public report rest search session setting show signup
   status task team update upload user view`.split(/\s+/),
);

const isCommon = (word: string) => COMMON_WORDS.has(word) || COMMON_WORDS.has(word.replace(/s$/, ''));

/** With `*` for each segment that could be a value. Undefined if no word is left. */
export function maskRoute(route: string, vocabulary: Vocabulary): string | undefined {
  const [path] = route
    .replace(NAMED_GROUP, '{$1}')
    .replace(/^\^|\/\?\$$|\$$|\(\.:format\)$/g, '')
    .split(/[?#;]/);
  const [, method = '', rest] = /^((?:GET|HEAD|POST|PUT|PATCH|DELETE) )?(.*)$/s.exec(path)!;
  if (rest.includes('://')) return undefined;
  const segments = rest.split('/').slice(0, MAX_SEGMENTS);
  const firstParameter = segments.findIndex((segment) => PARAMETER.test(segment));
  // A nested router can put the request's path before its own template, as in `/tenants/acme/users/:id`.
  const mayBeMember = (at: number) => at > 0 && at < firstParameter - 1 && segments[at - 1].endsWith('s');
  const isFixed = (segment: string, at: number) =>
    VERSION.test(segment) ||
    (WORD.test(segment) &&
      ((firstParameter >= 0 && !mayBeMember(at)) ||
        segment.split(/[-_]/).every((word) => isCommon(word) || vocabulary(word))));
  if (!segments.some(isFixed)) return undefined;
  const masked = segments.map((segment, at) => {
    if (segment === '' || isFixed(segment, at)) return segment;
    const name = PARAMETER.exec(segment)?.findLast((group: string | undefined) => group !== undefined);
    // A regular expression in a parameter may spell out values.
    return name === undefined ? '*' : segment.startsWith('{') ? `{${name}}` : segment;
  });
  return method + masked.join('/');
}
