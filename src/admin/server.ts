import { once } from 'node:events';
import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Logger } from 'pino';
import { prometheusContentType } from 'prom-client';
import type { Address } from '../config/address.js';

export type Route = (request: IncomingMessage, response: ServerResponse, url: URL) => void | Promise<void>;

export interface AdminOptions {
  readonly log: Logger;
  /** The text of /metrics. */
  metrics(): Promise<string>;
  ready(): boolean;
  /** Answers every other path. It does its own checks of method and token. */
  readonly fallback?: Route;
}

/** The admin port shares the process's file descriptors with the database's clients. */
const MAX_CONNECTIONS = 256;
const IDLE_MS = 30_000;

export function reply(
  response: ServerResponse,
  status: number,
  body: string,
  type = 'text/plain; charset=utf-8',
): void {
  response.writeHead(status, {
    'content-type': type,
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  });
  response.end(body);
}

/** The HTTP side. Probes and scrapers carry no token, so their three routes are open. */
export class AdminServer {
  private readonly server = http.createServer(
    { headersTimeout: 10_000, requestTimeout: IDLE_MS, connectionsCheckingInterval: 2000 },
    (request, response) => void this.answer(request, response),
  );

  constructor(private readonly options: AdminOptions) {
    this.server.maxConnections = MAX_CONNECTIONS;
    this.server.setTimeout(IDLE_MS);
  }

  async listen({ host, port }: Address): Promise<AddressInfo> {
    await once(this.server.listen({ host, port }), 'listening');
    this.server.on('error', (error) => this.options.log.warn({ error: error.message }, 'the admin port cannot accept'));
    return this.server.address() as AddressInfo;
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      // Read against a base, a target such as //metrics would name a host.
      const target = request.url?.startsWith('/') ? `http://admin${request.url}` : (request.url ?? '');
      if (URL.canParse(target)) await this.route(request, response, new URL(target));
      else reply(response, 400, 'bad request\n');
    } catch (error) {
      this.options.log.error({ err: error }, 'an admin request failed');
      if (response.headersSent) response.destroy();
      else reply(response, 500, 'internal error\n');
    }
  }

  private async route(request: IncomingMessage, response: ServerResponse, url: URL): Promise<void> {
    const { options } = this;
    if (!['/metrics', '/healthz', '/readyz'].includes(url.pathname)) {
      if (options.fallback) await options.fallback(request, response, url);
      else reply(response, 404, 'not found\n');
    } else if (request.method !== 'GET' && request.method !== 'HEAD') {
      reply(response.setHeader('allow', 'GET, HEAD'), 405, 'method not allowed\n');
    } else if (url.pathname === '/metrics') reply(response, 200, await options.metrics(), prometheusContentType);
    else if (url.pathname === '/healthz' || options.ready()) reply(response, 200, 'ok\n');
    else reply(response, 503, 'not accepting connections\n');
  }
}
