import fc from 'fast-check';
import t from 'tap';
import { originOf } from '../../dist/telemetry/origins/origin.js';
import { learn, read, times } from '../policy/allowlist-rig.js';
import { recorder } from '../support/statistics.js';

const SQL = "select e1_0.id, e1_0.name from employees e1_0 where e1_0.emp_number = 'x' and e1_0.age > 5 and status = 1";
const before = (comment) => originOf(read(`/* ${comment} */ ${SQL}`));
const after = (comment) => originOf(read(`${SQL} /*${comment}*/`));

t.test('tags that name code are kept, and all others dropped', async (t) => {
  for (const [comment, expected] of [
    ["action='show',controller='Orders',traceparent='00-1f-01',user='ann'", 'controller=Orders action=show'],
    ['application:Shop,controller:admin/orders,action:index,request_id:9f3c', 'controller=admin/orders action=index'],
    [
      "job:Billing::RenewJob,line:/home/ann/app/jobs/renew.rb:12:in `perform'",
      'job=Billing::RenewJob line=app/jobs/renew.rb:12',
    ],
    ["source_location='%2Fsrv%2F20260101%2Forder.rb%3A7%3Ain%20%27find%27'", 'source_location=order.rb:7'],
    ["class='com.shop.OrdersV2$1',line='42'", 'class=com.shop.OrdersV2$1 line=42'],
    [
      "controller='polls%3Adetail',file='polls%2Fviews.py',line='9'",
      'controller=polls:detail file=polls/views.py line=9',
    ],
    ["route='%2Fusers%2F%3Aid%2Fbadges'", 'route=/users/:id/badges'],
    ["route='polls/%%3Cint%%3Aid%%3E/'", 'route=polls/<int:id>/'],
    ["route='^polls/(?P<id>[0-9]+)/$'", 'route=polls/{id}/'],
    ["route='GET /shops/{name:ann|bob}'", 'route=GET /shops/{name}'],
    ["route='/users/4711'", 'route=/users/*'],
    ["route='/api/v2/employees/ann/edit?token=abc'", 'route=/api/v2/employees/*/edit'],
    ["route='/users/emplo'", 'route=/users/*'],
    ["route='/shops/acme/badges/:id'", 'route=/shops/*/badges/:id'],
    ["route='/api/billing/badges/:id'", 'route=/api/billing/badges/:id'],
    ["controller='api%3Av1%3Adetail',action='step2'", 'controller=api:v1:detail action=step2'],
    ["func_name='main.(*Server).list',method='<init>'", 'method=<init> func_name=main.(*Server).list'],
    ["file='app/users/[id]/page.tsx'", 'file=users/[id]/page.tsx'],
    ["controller:orders,user:O'Neil,action:ann", 'controller=orders'],
    ["controller='Orders',user='O'Neil',action='ann'", 'controller=Orders'],
    ["action='ann' was here"],
    ["route='/ann'"],
    ["route='https://ann.example.com/users'"],
    ["action='ann%40example.com',controller='Users'", 'controller=Users'],
    ["action='%2561nn'"],
    ["action='%E0%A4%A'"],
    ["job='Export-4711',action='user42',controller='a b'"],
    ["file='uploads/ann.pdf'"],
    ["line='4711'"],
    ["note='x\\',action=\\'ann'"],
    ["action='show',note='x',action='ann'"],
    ['note:"a,action:ann,b:"'],
    ["for ann: action='show'"],
    ["action='%1B%5B31m'"],
  ]) {
    t.equal(after(comment), expected, comment);
    t.equal(before(comment), expected);
  }
});

t.test("Hibernate's comments are kept with their literals masked", async (t) => {
  const SAME = Symbol();
  const from = 'select e from Employee e where';
  for (const [comment, expected] of [
    ['insert for com.shop.Employee', SAME],
    ['update for Employee', SAME],
    ['load one-to-many com.shop.Department.staff', SAME],
    ['<criteria>', SAME],
    ['dynamic native SQL query', SAME],
    ['Employee.older', SAME],
    ['insert for com.b2b.OAuth2Token', SAME],
    ['Staff.findTop10ByAge', SAME],
    ['from Number', SAME],
    ['select e from employee e where e.age > :age', SAME],
    ['SELECT E FROM EMPLOYEE E WHERE E.age > :age', SAME],
    [`${from} e.tags[0] = 'ann'`, `${from} e.tags[?] = ?`],
    [`${from} e.name = sta`, `${from} e.name = ?`],
    [`${from} e.id = :id_7351`, `${from} e.id = :?`],
    ['update for Nam'],
    ['delete from employees ann'],
    ['Staff.findByName', SAME],
    ['named HQL query oldest', SAME],
    [`${from} e.boss.name = :boss and e.id in (?1)`, SAME],
    ['select new com.shop.Row(p.id, count(n)) from Person p left join fetch p.notes n group by p.id', SAME],
    ['update Employee set name = :name', SAME],
    [
      `${from} e.empNumber = 'O''Neil' and e.age > 7351 order by e.name`,
      `${from} e.empNumber = ? and e.age > ? order by e.name`,
    ],
    [`${from} e.status = com.shop.Status.ON_LEAVE and e.name = "ann"`, `${from} e.status = ? and e.name = ?`],
    [`${from} e.empNumber = 'none' OR e.name <> 'none'`, `${from} e.empNumber = ? OR e.name <> ?`],
    [`${from} e.empNumber = 'none' OR e.ann <> 'none'`, `${from} e.empNumber = ? OR ...`],
    [`${from} e.name = 'O'Neil'`, `${from} e.name = ? ...`],
    [`${from} e.name = 'O'Neil' and e.name = 'D'Arcy'`, `${from} e.name = ? ...`],
    [`${from} e.name like :part escape '\\' order by e.id`, `${from} e.name like :part escape ? order by e.id`],
    [`${from} e.name = 'ann`, `${from} e.name = ? ...`],
    [`${from} e.name = ann@example.com`, `${from} e.name = ? ...`],
    ['update for ann.Smith'],
    ['update for ann@example.com'],
    ['delete from Ann please'],
    ['from Ann Smith'],
    ['select the report for Ann'],
    ['Ann.smith'],
    ['ann'],
    ['4711'],
  ]) {
    t.equal(before(comment), expected === SAME ? comment : expected, comment);
  }
});

t.test('which comments are read', async (t) => {
  const tag = "/*action='show'*/";
  for (const [sql, expected] of [
    [`/* <criteria> */ ${SQL} ${tag};`, 'action=show | <criteria>'],
    [`/* for é */ ${tag} SELECT 1`, 'action=show'],
    [`${tag} SELEC 1`, 'action=show'],
    [`SELECT ${tag} 1`, undefined],
    [`SELECT 1 -- action:show`, undefined],
    [`SELECT $$${tag}$$`, undefined],
    [`SELECT 1 /*action='show',note='${'x'.repeat(3000)}'*/`, undefined],
    ['SAVEPOINT a', undefined],
  ]) {
    t.equal(originOf(read(sql)), expected, sql.slice(0, 60));
  }
  const long = before(`select ${'e.name, '.repeat(100)} e.id from Employee e where e.age > 5`);
  t.match(long, /^select e\.name, .* \.\.\. .* from Employee e where e\.age > \?$/);
  t.ok(long.length <= 300);
});

/** Whatever else a value is made of, it has one of these. */
const SECRET = /zq|7351/i;
const secret = fc.constantFrom('zq', 'Zq', 'ZQ_X', 'zq.Zq', 'e.zq', ':zq', '7351', '?7351', 'zq7351', 'zq@example.com');
const noise = fc.constantFrom(
  ...`' '' " \\ , : = ( ) % - . or and from join select like new é`.split(' '),
  ' ',
  ' ',
  "' ",
  " '",
);
const value = fc.array(fc.oneof(secret, noise), { minLength: 1, maxLength: 8 }).map((parts) => parts.join(''));
const holdsNone = (t, comments, numRuns = 3000) => {
  let kept = 0;
  const property = fc.property(comments, (comment) => {
    const origin = before(comment);
    if (origin !== undefined) kept++;
    return origin === undefined || (!SECRET.test(origin) && /^[ -~]{1,300}$/.test(origin));
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 13, numRuns }));
  return kept / numRuns;
};

t.test('no value that is pasted into JPQL leaks', async (t) => {
  const pasted = fc.oneof(
    value.map((text) => `'${text}'`),
    value.map((text) => `"${text}"`),
    value.map((text) => `5${text}`),
    fc.constantFrom('ZQ', 'zq', 'com.shop.Kind.ZQ', '-7351', '0x7351', '7351e2', '{d 7351-01-01}'),
  );
  const jpql = ([a, b]) => `select e from Employee e where e.name = ${a} and e.empNumber like ${b} order by e.id`;
  t.ok(holdsNone(t, fc.tuple(pasted, pasted).map(jpql)) > 0.9, 'and most comments still give an origin');
});

t.test('no value in a tag, a path or free text leaks', async (t) => {
  const encoded = fc.tuple(value, fc.nat(2)).map(([text, rounds]) => {
    const escape = (plain) => encodeURIComponent(plain).replaceAll("'", '%27');
    return [text.replace(/['\\]/g, '\\$&'), escape(text), escape(escape(text))][rounds];
  });
  const key = fc.constantFrom('user', 'traceparent', 'request_id', 'tenant', 'actions', 'my.action');
  const tags = fc.oneof(
    fc.tuple(key, encoded).map(([name, text]) => `controller='Orders',${name}='${text}'`),
    fc.tuple(key, value).map(([name, text]) => `controller:orders,${name}:${text}`),
    fc.tuple(encoded, encoded).map(([a, b]) => `route='/users/x${a}/edit?q=${b}'`),
    fc
      .tuple(
        fc.constantFrom('action', 'job', 'file', 'line'),
        fc.constantFrom('7351', 'Job-7351', 'zq%40a.io', 'zq%20zq'),
      )
      .map(([name, text]) => `controller='Orders',${name}='${text}'`),
  );
  t.ok(holdsNone(t, tags) > 0.7, 'and most comments still give an origin');
  const opening = fc.constantFrom('', 'for ', 'update ', 'update for ', 'delete from ', 'select ', 'from ', 'load ');
  t.equal(
    holdsNone(
      t,
      fc.tuple(opening, value).map((parts) => parts.join('')),
    ) < 0.01,
    true,
  );
});

t.test('a statement keeps its most frequent origins, over all workers and through a flood', async (t) => {
  const first = recorder();
  const second = recorder({}, first.table.key);
  const from = (line) => `${SQL} /*class='Orders',line='${line}',traceparent='${Math.random()}'*/`;
  await first.repeat(300, (n) => from(1000 + n));
  await first.repeat(300, (n) => from([1, 2, 1, 2000 + n][n % 4]));
  await second.repeat(100, from(2));
  await second.send(SQL);
  const [{ origins }] = (await first.statistics(second)).statements;
  t.strictSame(origins.slice(0, 2), [
    { text: 'class=Orders line=2', calls: 175 },
    { text: 'class=Orders line=1', calls: 150 },
  ]);
  t.equal(origins.length, 5);
});

t.test('learn names them', async (t) => {
  const sql = (n) => `SELECT a FROM t WHERE kind = 1 AND x = 'v${n}' /*action='${n % 4 ? 'show' : 'edit'}'*/`;
  const { entries, text } = await learn([...times(20, sql), "SELECT b FROM t /*job='Sweep'*/"], { acceptDebt: true });
  t.strictSame(
    entries.map(({ origin }) => origin),
    ['action=show; action=edit; app@app', 'job=Sweep; app@app'],
  );
  t.match(text, /sql: kind = 1\n +origin: action=show; /);
});
