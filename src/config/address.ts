import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import { inNetwork } from '../policy/policy.js';
import { UserError } from './errors.js';

export interface Address {
  /** A name or an IP address, without brackets. */
  readonly host: string;
  /** 0 asks the system for a free port. */
  readonly port: number;
}

export const isHost = (host: string): boolean => isIPv6(host) || /^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,252}$/u.test(host);

/** Reads `host:port` or `[::1]:port`. A bare port means loopback; `:port` and `*:port` mean every IPv4 interface. */
export function parseAddress(text: string): Address {
  const match = /^(?:\[([^\]]+)\]:|([^:]*):)?(\d+)$/.exec(text.trim());
  const written = match?.[1] ?? match?.[2] ?? '127.0.0.1';
  const host = written === '' || written === '*' ? '0.0.0.0' : written;
  if (!match || !isHost(host)) throw new UserError('expected host:port, such as 127.0.0.1:6433 or [::1]:6433');
  const port = Number(match[3]);
  if (port > 65535) throw new UserError('a port is at most 65535');
  return { host, port };
}

export const formatAddress = ({ host, port }: Address): string => `${isIPv6(host) ? `[${host}]` : host}:${port}`;

/** One spelling for each IP address. A socket that listens on IPv6 reports an IPv4 peer as `::ffff:10.0.0.1`. */
export function canonicalIp(ip: string): string {
  if (!isIPv6(ip)) return ip;
  return new SocketAddress({ address: ip, family: 'ipv6' }).address.replace(/^::ffff:(?=\d+\.)/, '');
}

export const isLoopback = (ip: string): boolean => ip === '::1' || (isIPv4(ip) && ip.startsWith('127.'));

export const inAnyNetwork = (ip: string, networks: readonly string[]): boolean =>
  networks.some((network) => inNetwork(ip, network));
