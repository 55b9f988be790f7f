import { readFile } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { mapYielding } from '../telemetry/statistics/map-yielding.js';
import type { Statistics } from '../telemetry/statistics/types.js';
import type { AccessControl } from './access.js';
import { csvOf, jsonOf, jsonPieces } from './export.js';
import { findingOf } from './findings.js';
import { detailOf, overviewOf } from './overview.js';
import { select } from './selection.js';
import { reply, type Route } from './server.js';

const JSON_TYPE = 'application/json; charset=utf-8';
const CHUNK_LENGTH = 64 * 1024;
const SCRIPTS = ['main', 'chart', 'detail', 'dom', 'query', 'summary', 'table'];

/** Should any text ever be taken for markup, it could still run nothing and send nothing away. */
const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
};

/** The page's files, by their routes. The build puts them all in one directory. */
const ASSETS = new Map<string, { readonly type: string; readonly file: string }>([
  ['/', { type: 'text/html', file: 'index.html' }],
  ['/page/style.css', { type: 'text/css', file: 'style.css' }],
  ['/page/icon.svg', { type: 'image/svg+xml', file: 'icon.svg' }],
]);
for (const name of SCRIPTS) ASSETS.set(`/page/${name}.js`, { type: 'text/javascript', file: `${name}.js` });

const readAsset = (file: string) => readFile(new URL(`page/${file}`, import.meta.url), 'utf8');

/** Gives way between chunks, because connections wait while this process makes text. */
async function* inChunks(pieces: Iterable<string>): AsyncGenerator<string> {
  let chunk = '';
  for (const piece of pieces) {
    chunk += piece;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
    await nextTurn();
  }
  yield chunk;
}

async function replyInChunks(response: ServerResponse, type: string, pieces: Iterable<string>): Promise<void> {
  response.writeHead(200, { 'content-type': type });
  // It fails only when the reader has gone.
  await pipeline(Readable.from(inChunks(pieces)), response).catch(() => {});
}

const replyJson = (response: ServerResponse, body: unknown) => reply(response, 200, JSON.stringify(body), JSON_TYPE);

type DataRoute = (response: ServerResponse, statistics: Statistics, query: URLSearchParams) => void | Promise<void>;

/** Those under /page/ serve the page alone, and change with it. */
const DATA: Partial<Record<string, DataRoute>> = {
  '/api/statements': (response, { statements, ...head }) =>
    replyInChunks(response, JSON_TYPE, jsonPieces(head, 'statements', statements)),
  async '/page/export'(response, { version, now, proxies, statements }, query) {
    const format = query.get('format');
    if (format !== 'csv' && format !== 'json') return reply(response, 400, 'format is csv or json\n');
    const selection = await select(await mapYielding(statements, findingOf), query, now);
    const name = `bindguard-${'groups' in selection ? 'groups' : 'statements'}.${format}`;
    response.setHeader('content-disposition', `attachment; filename="${name}"`);
    if (format === 'csv') await replyInChunks(response, 'text/csv; charset=utf-8', csvOf(selection));
    else await replyInChunks(response, JSON_TYPE, jsonOf({ version, now, proxies }, selection));
  },
  '/page/overview': async (response, statistics, query) => replyJson(response, await overviewOf(statistics, query)),
  '/page/detail'(response, { statements }, query) {
    const statement = statements.find(({ fingerprint }) => fingerprint === query.get('fingerprint'));
    if (statement) replyJson(response, detailOf(statement));
    else reply(response, 404, 'no such statement\n');
  },
};

/** The page and /api/. `gather` is told whether the values of undecided literals are asked for. */
export function statisticsRoutes(access: AccessControl, gather: (undecided: boolean) => Promise<Statistics>): Route {
  // Requests that overlap share one copy of the statistics.
  const gathering = new Map<boolean, Promise<Statistics>>();
  const gatherOnce = (undecided: boolean) => {
    const shared = gathering.get(undecided) ?? gather(undecided).finally(() => gathering.delete(undecided));
    gathering.set(undecided, shared);
    return shared;
  };

  return async (request, response, { pathname, searchParams }) => {
    const asset = ASSETS.get(pathname);
    const data = DATA[pathname];
    if (!asset && !data) return reply(response, 404, 'not found\n');
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    const denial = access.check(request.headers);
    if (denial?.status === 401) response.setHeader('www-authenticate', 'Basic realm="bindguard", charset="UTF-8"');
    if (denial) return reply(response, denial.status, `bindguard: ${denial.reason}\n`);
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return reply(response.setHeader('allow', 'GET, HEAD'), 405, 'method not allowed\n');
    if (asset) return reply(response, 200, await readAsset(asset.file), `${asset.type}; charset=utf-8`);
    const undecided = pathname === '/api/statements' && searchParams.get('undecided') === 'true';
    const statistics = await gatherOnce(undecided).catch((error: Error) => error);
    if (statistics instanceof Error) reply(response, 503, `bindguard: ${statistics.message}\n`);
    else await data?.(response, statistics, searchParams);
  };
}
