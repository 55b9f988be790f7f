import { allows, childOf, keysOf, type Shape, shapeOf } from './coerce.js';
import { UserError } from './errors.js';
import { nearest } from './nearest.js';
import { configSchema } from './schema.js';

/** A value from outside the file. `origin` is the variable or the flag. */
export interface Assignment {
  readonly setting: string;
  readonly value: string;
  readonly origin: string;
}

export const CONFIG_VARIABLE = 'BINDGUARD_CONFIG';

export const variableOf = (setting: string): string => `BINDGUARD_${setting.replace(/[.-]/g, '_').toUpperCase()}`;

/** Every setting that holds one value, by its dotted name. */
export function scalarSettings(shape: Shape = shapeOf(configSchema), prefix = ''): string[] {
  return keysOf(shape).flatMap((key) => {
    const child = childOf(shape, key);
    if (allows(child, 'object')) return scalarSettings(child, `${prefix}${key}.`);
    return allows(child, 'array') ? [] : [prefix + key];
  });
}

/** Kubernetes sets these in every pod, for each Service whose name starts with bindguard. */
const isServiceLink = (name: string, value: string) =>
  /_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_(PROTO|PORT|ADDR))?$/.test(name) ||
  (name.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value));

/** The settings that `env` makes. An empty variable counts as unset. */
export function readVariables(env: NodeJS.ProcessEnv): Assignment[] {
  // The version describes the file, and BINDGUARD_VERSION is what install scripts call the release.
  const settings = new Map(scalarSettings().map((setting) => [variableOf(setting), setting]));
  const assignments: Assignment[] = [];
  for (const [origin, value] of Object.entries(env)) {
    if (!origin.startsWith('BINDGUARD_') || !value || origin === CONFIG_VARIABLE) continue;
    const setting = settings.get(origin);
    if (setting === 'version' || isServiceLink(origin, value)) continue;
    if (setting === undefined) {
      const short = (name: string) => name.slice('BINDGUARD_'.length);
      const meant = nearest(short(origin), [CONFIG_VARIABLE, ...settings.keys()].map(short));
      const remedy = meant ? `did you mean BINDGUARD_${meant}?` : 'unset it, or see docs/configuration.md';
      throw new UserError(`${origin}: no setting has this variable; ${remedy}`);
    }
    // A value that comes from a Kubernetes Secret often ends in a line break.
    assignments.push({ setting, value: value.trim(), origin });
  }
  return assignments;
}
