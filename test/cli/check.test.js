import t from 'tap';
import { codeBlocks, readDoc } from '../support/markdown.js';
import { CLI, launch, runCli } from '../support/proxy.js';
import { scratch } from '../support/util.js';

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

t.test('the example of docs/check.md is what it prints', async (t) => {
  const [session, json] = codeBlocks(readDoc('check.md'));
  const [, sql, output] = session.text.split(/^\$ .*\n/m);
  const options = { cwd: scratch({ 'find.sql': sql }) };
  t.equal((await runCli(['check', 'find.sql'], options)).stdout, output);
  t.equal((await runCli(['check', '--json', 'find.sql'], options)).stdout, json.text);
});
