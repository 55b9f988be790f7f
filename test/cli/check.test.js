import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { codeBlocks, readDoc } from '../support/markdown.js';
import { CLI, launch, runCli, startProxy } from '../support/proxy.js';
import { freePort, scratch } from '../support/util.js';

const BAD = "-- é\nSELECT a FROM t\nWHERE b = 'secret';\n";
const ORM = `<entity-mappings>
  <named-native-query name="byName\u202e"><query>SELECT a FROM t WHERE b = :b</query></named-native-query>
</entity-mappings>`;

const cwd = scratch({
  'good.sql': 'SELECT a FROM t WHERE b = $1;\n',
  'bad.sql': BAD,
  'bom.sql': `\ufeff${BAD.replaceAll('\n', '\r\n')}`,
  'utf16.SQL': Buffer.from(`\ufeff${BAD}`, 'utf16le'),
  'latin1.sql': Buffer.from(BAD, 'latin1'),
  'orm.xml': ORM,
  'M.xml': '<mapper><select>SELECT a FROM ${prefix}t</select></mapper>',
  'empty.yaml': '{ version: 2, statements: [] }',
  'latin1.xml': Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${ORM.replace('\u202e', 'é')}`, 'latin1'),
  'allow.yaml': `{ version: 1, statements: [{ name: a, sql: "SELECT a FROM t WHERE b = 'secret'" }] }`,
});
const check = (...args) => runCli(['check', ...args], { cwd });

t.test('a violation is printed with its place, rule and hint, however the file was saved', async (t) => {
  const files = ['bad.sql', 'bom.sql', 'utf16.SQL'];
  const finding = (file) => `${file}:3:11: error: inline-literal: a value is written into the SQL text
  hint: Bind it as a parameter: WHERE b = $1\n`;
  const { code, stdout } = await check('good.sql', ...files);
  t.equal(stdout, `${files.map(finding).join('')}3 violations and 0 warnings in 4 statements of 4 files\n`);
  t.equal(code, 1);
});

t.test('clean files, warnings, ignored rules and listed constants exit with 0', async (t) => {
  t.match(await check('good.sql', 'orm.xml'), { code: 0, stdout: /^orm.xml:2:\d+: warning: .*\(in byName\\u202e\)/ });
  t.match(await check('latin1.xml'), { code: 0, stdout: /in byNameé/ });
  t.match(await check('bad.sql', '--ignore', 'inline-literal'), { code: 0 });
  t.match(await check('bad.sql', '--allowlist', 'allow.yaml'), { code: 0 });
});

t.test('unreadable input exits with 2, and the other files are still checked', async (t) => {
  const { code, stdout, stderr } = await check('missing.sql', 'latin1.sql', 'bad.sql');
  t.equal(code, 2);
  t.match(stdout, /^bad.sql:3:11: /);
  t.match(stderr, /cannot read missing.sql: no such file\n.*latin1.sql:1: this line is not valid UTF-8/);
  t.match(await check(), { code: 2, stderr: /name the files/ });
  t.match(await check('good.sql', '--jsno'), { code: 2, stderr: /unknown option/ });
  t.match(await check('good.sql', '--ignore', 'inline-literals'), { code: 2, stderr: /did you mean "inline-literal"/ });
});

t.test('standard input, as JSON', async (t) => {
  const { child, exited } = launch(process.execPath, [CLI, 'check', '--json', '-'], { stdio: 'pipe' });
  child.stdin.end(BAD);
  const { code, stdout } = await exited;
  t.equal(code, 1);
  t.strictSame(JSON.parse(stdout), {
    version: 1,
    files: 1,
    statements: 1,
    problems: [
      {
        file: '<stdin>',
        line: 3,
        column: 11,
        severity: 'error',
        rule: 'inline-literal',
        message: 'a value is written into the SQL text',
        hint: 'Bind it as a parameter: WHERE b = $1',
      },
    ],
    errors: [],
  });
});

const JAVA =
  'class A { // é\n  void f(int n) { em.createQuery("FROM E WHERE a = " + n); em.createQuery(Other.ALL); }\n}\n';
const PROPERTIES = "# é\nE.a=from E \\\n  where a = ':a'\n";

t.test('a folder is walked for the files that hold a query, apart from those that Git ignores', async (t) => {
  const root = scratch({
    '.git/HEAD': '',
    '.gitignore': '\ufeffbuild/\r\n*.gen.sql\r\n/app/top.sql\r\n',
    'app/.gitignore': '!kept.gen.sql\n',
    ...Object.fromEntries(
      [
        'a.sql',
        'kept.gen.sql',
        'lost.gen.sql',
        'top.sql',
        'sub/top.sql',
        'build/b.sql',
        'node_modules/c.sql',
        'schema-mysql.sql',
      ].map((name) => [`app/${name}`, BAD]),
    ),
    'app/Latin.java': Buffer.from(JAVA, 'latin1'),
    'app/Wide.JAVA': Buffer.from(`\ufeff${JAVA.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'app/Plain.java': 'class Plain {}',
    'app/q.properties': Buffer.from(PROPERTIES.replaceAll('\n', '\r\n'), 'latin1'),
    'app/wide.xml': Buffer.from(`\ufeff<!-- <project> -->${ORM}`, 'utf16le'),
    'app/pom.xml': '<project><properties>broken',
    'app/logo.png': Buffer.alloc(10),
  });
  fs.symlinkSync('..', path.join(root, 'app/sub/circle'), 'junction');
  const run = async (...paths) => JSON.parse((await runCli(['check', '--json', ...paths], { cwd: root })).stdout);
  const { files, problems, errors } = await run('app', 'app/a.sql');
  t.strictSame(
    problems.map(
      ({ file, line, severity }) => `${path.relative('app', file).replace(path.sep, '/')}:${line} ${severity}`,
    ),
    [
      ...['Latin.java', 'Wide.JAVA'].flatMap((file) => [`${file}:2 error`, `${file}:2 note`]),
      ...['a.sql', 'kept.gen.sql', 'q.properties', 'sub/top.sql'].map((file) => `${file}:3 error`),
      'wide.xml:2 warning',
    ],
  );
  t.strictSame([files, errors], [7, []]);
  t.equal(
    (await run('app/build', 'app/lost.gen.sql', 'app/schema-mysql.sql')).problems.length,
    3,
    'unless it is named',
  );
});

t.test('a note is no violation, and a file of another kind gets one line', async (t) => {
  const options = { cwd: scratch({ 'A.java': JAVA, 'A.kt': 'package a\nval b = 1; val c = 2', 'a.txt': BAD }) };
  t.match(await runCli(['check', '--ignore', 'concatenated-query', 'A.java'], options), {
    code: 0,
    stdout: /note: not-followed: .* could not be followed\n.*\n0 violations, 0 warnings and 1 note in 2 statements/,
  });
  t.match(await runCli(['check', 'A.kt'], options), {
    code: 2,
    stderr: /^bindguard: A.kt: check cannot read this kind.*\n$/,
  });
  t.match(await runCli(['check', 'a.txt'], options), { code: 1, stdout: /^a.txt:3:11/ });
});

t.test('--unlisted and --mybatis-constant', async (t) => {
  t.match(await check('good.sql', '--unlisted'), { code: 2, stderr: /needs --allowlist/ });
  t.match(await check('bad.sql', '--unlisted', '--allowlist', 'allow.yaml'), { code: 0 });
  t.match(await check('orm.xml', 'M.xml', '--unlisted', '--allowlist', 'empty.yaml'), {
    code: 1,
    stdout: /^orm.xml.*unlisted-statement/,
  });
  t.match(await check('M.xml'), { code: 1 });
  t.match(await check('M.xml', '--mybatis-constant', 'prefix'), { code: 0 });
});

t.test('SARIF', async (t) => {
  const { code, stdout } = await runCli(['check', '--sarif', '.', 'gone.sql'], {
    cwd: scratch({ 'a b/A.java': JAVA }),
  });
  const at = (startColumn) => [
    { physicalLocation: { artifactLocation: { uri: /^a%20b\/A.java$/ }, region: { startLine: 2, startColumn } } },
  ];
  t.equal(code, 2);
  t.match(JSON.parse(stdout), {
    version: '2.1.0',
    runs: [
      {
        tool: { driver: { name: 'bindguard', rules: [{ id: 'concatenated-query' }, { id: 'not-followed' }] } },
        invocations: [{ executionSuccessful: false, toolExecutionNotifications: [{ message: { text: /gone.sql/ } }] }],
        results: [
          { ruleId: 'concatenated-query', ruleIndex: 0, level: 'error', locations: at(56) },
          { ruleId: 'not-followed', ruleIndex: 1, level: 'note', locations: at(75) },
        ],
      },
    ],
  });
  t.match(await check('good.sql', '--sarif', '--json'), { code: 2, stderr: /either --json or --sarif/ });
});

t.test('the Java parser is loaded only to read Java', async (t) => {
  const root = scratch({
    'A.java': JAVA,
    'a.sql': BAD,
    'register.mjs': "import { register } from 'node:module'; register('./hooks.mjs', import.meta.url);",
    'hooks.mjs': `export function resolve(specifier, context, next) {
      if (specifier.includes('tree-sitter')) throw new Error('the parser was loaded');
      return next(specifier, context);
    }`,
  });
  const nodeArgs = ['--import', pathToFileURL(path.join(root, 'register.mjs')).href];
  const checkWithout = (file) => launch(process.execPath, [...nodeArgs, CLI, 'check', path.join(root, file)]).exited;
  t.match(await checkWithout('A.java'), { code: 2, stderr: /the parser was loaded/ });
  t.match(await checkWithout('a.sql'), { code: 1 });
  const proxy = await startProxy({ upstream: `postgres://127.0.0.1:${await freePort()}` }, { nodeArgs });
  t.teardown(proxy.stop);
  t.ok(await proxy.metric('process_resident_memory_bytes'), 'serve runs without it');
});

t.test('the example of docs/check.md is what it prints', async (t) => {
  const blocks = codeBlocks(readDoc('check.md'));
  const [session, json] = [blocks[0], blocks.at(-1)];
  const [, sql, output] = session.text.split(/^\$ .*\n/m);
  const options = { cwd: scratch({ 'find.sql': sql }) };
  t.equal((await runCli(['check', 'find.sql'], options)).stdout, output);
  t.equal((await runCli(['check', '--json', 'find.sql'], options)).stdout, json.text);
});
