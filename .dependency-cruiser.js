// The directions that imports may take, for `npm run lint:imports`. docs/architecture.md gives each folder's job.

/** For each folder of src/, the folders that it may import. Any may import the small files at the top of src/. */
const FOLDERS = {
  cli: ['admin', 'check', 'config', 'demo', 'learn', 'policy', 'server', 'sql', 'state', 'telemetry'],
  demo: ['config'],
  check: ['config', 'policy', 'sql'],
  admin: ['config', 'learn', 'policy', 'sql', 'state', 'telemetry'],
  learn: ['config', 'policy', 'sql', 'telemetry'],
  server: ['config', 'protocol', 'session', 'state', 'telemetry'],
  state: ['config', 'policy', 'sql', 'telemetry'],
  session: ['catalog', 'config', 'policy', 'protocol', 'rewrite', 'sql', 'telemetry'],
  telemetry: ['config', 'policy', 'sql'],
  config: ['policy'],
  policy: ['sql'],
  rewrite: ['protocol', 'sql'],
  catalog: [],
  sql: [],
  protocol: [],
};

/** The layers of src/session/, from the top. Each may import itself and those below it. */
const SESSION_LAYERS = [
  'engine[.]ts',
  'session[.]ts',
  'handlers/',
  'attempts/',
  'execution/',
  'statements/',
  'base/',
  'link[.]ts',
];

const anyOf = (names) => `(?:${names.join('|')})`;
const forbid = (name, from, to) => ({ name, severity: 'error', from, to });
const inSession = (layers) => `^src/session/${anyOf(layers)}`;

export default {
  forbidden: [
    forbid('no-cycle', {}, { circular: true }),
    // An import that cannot be followed would escape all the other rules.
    forbid('no-unresolved', {}, { couldNotResolve: true }),

    ...Object.entries(FOLDERS).map(([folder, allowed]) =>
      forbid(
        `direction-of-${folder}`,
        { path: `^src/${folder}/` },
        { path: '^src/[^/]+/', pathNot: `^src/${anyOf([folder, ...allowed])}/` },
      ),
    ),
    // This holds for the files at the top of src/, and for a new folder until it is listed above.
    forbid(
      'unlisted-imports-no-folder',
      { path: '^src/', pathNot: `^src/${anyOf(Object.keys(FOLDERS))}/` },
      { path: '^src/[^/]+/' },
    ),

    forbid(
      'session-entry-points',
      { pathNot: '^src/session/' },
      { path: '^src/session/', pathNot: inSession(['engine[.]ts', 'link[.]ts']) },
    ),
    // A file that is in no layer counts as above them all, so that no layer can import it.
    ...SESSION_LAYERS.map((layer, index) =>
      forbid(
        'session-imports-downward',
        { path: inSession([layer]) },
        { path: '^src/session/', pathNot: inSession(SESSION_LAYERS.slice(index)) },
      ),
    ),
  ],
  options: {
    // Type imports count, though the compiler erases them.
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default', 'types'] },
  },
};
