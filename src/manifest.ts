import { readFileSync } from 'node:fs';

/** The package's own package.json. */
export const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as {
  version: string;
  description: string;
  optionalDependencies: Record<string, string>;
};
