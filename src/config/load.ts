import path from 'node:path';
import { coerce, type Path, setAt, shapeOf, valueAt } from './coerce.js';
import { FILE_OPTIONS } from './connection-options.js';
import { messageOf, UserError } from './errors.js';
import { readText } from './read-text.js';
import { type Config, configSchema, FILE_SETTINGS } from './schema.js';
import { withAbsolutePaths } from './state.js';
import { KiB, MiB } from './units.js';
import { formatUpstream, serverOf, upstreamOptions } from './upstream.js';
import { validate } from './validate.js';
import { type Assignment, CONFIG_VARIABLE, readVariables } from './variables.js';
import { parseYaml } from './yaml-file.js';

export interface Sources {
  /** The default is $BINDGUARD_CONFIG, or else no file. */
  readonly file?: string;
  /** Top-level settings by name, as the command line gave them. */
  readonly flags?: Readonly<Record<string, string | undefined>>;
  /** Top-level settings that apply where the file does not have them. */
  readonly defaults?: Readonly<Record<string, unknown>>;
  /** The default is the process's own. */
  readonly env?: NodeJS.ProcessEnv;
}

export interface Observer {
  /** Hears of each file before anything reads it. */
  file?(name: string): void;
  /** Sees the configuration file's text, and may refuse it by throwing. */
  text?(text: string, name: string): void;
  /** Hears the names of the options in `upstream` that are for clients, and have no effect here. */
  leftToClients?(names: string[]): void;
}

/** Two ways to give one thing: the stronger source's way replaces the other. */
const RIVALS: Record<string, string | undefined> = { admin_token: 'admin_token_file', admin_token_file: 'admin_token' };

/** Options of libpq, and the keys under `timeouts` that do the same. */
const TIMEOUT_OPTIONS = [
  ['connect_timeout', 'connect'],
  ['keepalives_idle', 'keepalive'],
] as const;

function readFlags(flags: Sources['flags'] = {}): Assignment[] {
  return Object.entries(flags).flatMap(([setting, value]) =>
    value === undefined ? [] : [{ setting, value, origin: `--${setting.replaceAll('_', '-')}` }],
  );
}

function readToken(file: string, origin: string): string {
  try {
    const token = readText(file, 4 * KiB).trim();
    if (token === '') throw new UserError(`${file} is empty`);
    return token;
  } catch (error) {
    throw new UserError(`${origin}: admin_token_file: ${messageOf(error)}`);
  }
}

/**
 * Moves what `upstream` says of other settings to those, unless they are set, and makes its paths absolute. Gives the
 * names of the options that have no effect.
 */
function settleUpstream(
  config: Config,
  isSet: (setting: string) => boolean,
  resolve: (file: string) => string,
): string[] {
  const { options, unused } = upstreamOptions(config.upstream);
  const upstream = { ...serverOf(options) };
  for (const name of FILE_OPTIONS) upstream[name] &&= resolve(upstream[name]);
  if (upstream.sslpassword) config.upstream_sslpassword ??= upstream.sslpassword;
  for (const [option, timeout] of TIMEOUT_OPTIONS) {
    const seconds = options.get(option) ?? '';
    if (!/^\d{1,4}$/.test(seconds) || Number(seconds) === 0 || isSet(`timeouts.${timeout}`)) continue;
    config.timeouts[timeout] = Number(seconds);
    unused.delete(option);
  }
  // When the exchange is relayed, it is the client that does SCRAM.
  if (upstream.channel_binding && config.auth === 'relay') {
    upstream.channel_binding = undefined;
    unused.set('channel_binding', 'channel_binding');
  }
  config.upstream = formatUpstream(upstream);
  return [...unused.values()];
}

/**
 * Flags beat variables, which beat the file. In the result every path is absolute, `upstream` holds no credentials,
 * and `admin_token` holds the content of `admin_token_file`.
 */
export function loadConfig(sources: Sources = {}, observer: Observer = {}): Config {
  const env = sources.env ?? process.env;
  const file = sources.file ?? (env[CONFIG_VARIABLE] || undefined);
  if (file === '') throw new UserError('--config needs the name of a file');
  if (file) observer.file?.(file);
  const text = file ? readText(file, MiB) : '';
  if (file) observer.text?.(text, file);
  const written = parseYaml(text, file ?? 'configuration', configSchema);
  for (const [key, value] of Object.entries(sources.defaults ?? {})) {
    if (valueAt(written.data, [key]) === undefined) setAt(written.data, [key], structuredClone(value));
  }

  const origins = new Map<string, string>();
  for (const { setting, value, origin } of [...readVariables(env), ...readFlags(sources.flags)]) {
    const rival = RIVALS[setting];
    if (rival && !origins.has(rival)) setAt(written.data, [rival], undefined);
    setAt(written.data, setting.split('.'), value);
    origins.set(setting, origin);
  }
  const locate = (at: Path) => origins.get(at.join('.')) ?? written.locate(at);
  const data = coerce(written.data, shapeOf(configSchema));
  const config = validate(configSchema, data, locate);

  const folderOf = (setting: string) => (file && !origins.has(setting) ? path.dirname(file) : '');
  const inputs = file ? [path.resolve(file)] : [];
  const resolve = (setting: string, name: string) => {
    const absolute = path.resolve(folderOf(setting), name);
    inputs.push(absolute);
    observer.file?.(absolute);
    return absolute;
  };
  for (const setting of FILE_SETTINGS) {
    const name = valueAt(config, setting.split('.')) as string | undefined;
    if (name === undefined) continue;
    // Later errors quote the path, and this one would be a private key.
    if (name.includes('-----BEGIN'))
      throw new UserError(`${locate(setting.split('.'))}: ${setting}: expected the name of a file, not its content`);
    setAt(config, setting.split('.'), resolve(setting, name));
  }
  const isSet = (setting: string) => valueAt(data, setting.split('.')) !== undefined;
  const unused = settleUpstream(config, isSet, (name) => resolve('upstream', name));
  observer.leftToClients?.(unused);
  // The observer is not told of the state file: with `watch`, every save would cause a reload.
  if (config.state) config.state = withAbsolutePaths(config.state, folderOf('state'));
  // It would be taken for a damaged snapshot, and renamed.
  if (config.state && inputs.includes(config.state))
    throw new UserError(`${locate(['state'])}: state: the configuration reads ${config.state}; name a file of its own`);
  if (config.admin_token_file) config.admin_token = readToken(config.admin_token_file, locate(['admin_token_file']));
  return config;
}
