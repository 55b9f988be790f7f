import { isLoopback, parseAddress } from './address.js';
import type { Config } from './schema.js';
import { parseState } from './state.js';
import { parseUpstream } from './upstream.js';

export interface Remark {
  readonly level: 'info' | 'warn';
  readonly text: string;
}

/** What in the connection settings may not do what the user expects. Options are named without their values. */
export function connectionRemarks(config: Config, leftToClients: readonly string[]): Remark[] {
  const remarks: Remark[] = [];
  const { sslmode, sslcert } = parseUpstream(config.upstream);
  if (leftToClients.length > 0) {
    const text = `upstream: these options are left to clients, and have no effect here: ${leftToClients.join(', ')}`;
    // Without a check of its certificate, channel binding was all that proved the server to be the right one.
    if (leftToClients.includes('channel_binding') && sslmode === 'require')
      remarks.push({ level: 'warn', text: `${text}. To verify the server, use sslmode=verify-full or auth: password` });
    else remarks.push({ level: 'info', text });
  }
  const { host } = parseAddress(config.listen);
  if (sslcert && !isLoopback(host) && host !== 'localhost') {
    const text = `upstream: sslcert is shown for every client, so the cert method in pg_hba.conf would let in whoever reaches ${config.listen}`;
    remarks.push({ level: 'info', text });
  }
  const state = config.state === undefined ? undefined : parseState(config.state);
  if (state?.kind === 'postgres' && state.unused.length > 0)
    remarks.push({ level: 'info', text: `state: these options have no effect: ${state.unused.join(', ')}` });
  if (config.proxy_protocol.some((network) => /\/0+$/.test(network))) {
    const text = 'proxy_protocol lists every address: whoever reaches this port directly can claim any client address';
    remarks.push({ level: 'warn', text });
  }
  return remarks;
}
