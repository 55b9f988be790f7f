import { once } from 'node:events';
import net from 'node:net';
import { parse, serialize } from 'pg-protocol';
import type { Address } from '../config/address.js';

const TIMEOUT_MS = 10_000;
const DEPARTMENTS = ['Engineering', 'Sales'];

/** The SQL of a Query, or SQL and the values to bind. */
type Call = string | [sql: string, ...values: string[]];

const times = (count: number, call: (n: number) => Call) => Array.from({ length: count }, (_, n) => call(n));

const withDepartment = 'SELECT e.name, d.name FROM employees e JOIN departments d ON d.id = e.department_id';

/** By application name: code that binds, code with a constant, and the usual mistakes. None of it writes. */
const SAMPLE_TRAFFIC: Record<string, Call[]> = {
  portal: [
    ...times(120, (n) => ['SELECT name, age FROM employees WHERE id = $1', String(1 + (n % 50))]),
    ...times(45, (n) => `SELECT * FROM employees WHERE emp_number = 'A${101 + n}'`),
    ...times(30, (n) => [`${withDepartment} WHERE d.name = '${DEPARTMENTS[n % 2]}' AND e.age > $1`, String(20 + n)]),
    ...times(4, (n) => ['SELECT name FROM employees WHERE age = ?', String(30 + n)]),
  ],
  payroll: [
    ...times(24, (n) => `SELECT name FROM employees WHERE age >= 18 AND id IN (${n + 1}, ${n + 2}, ${n + 9})`),
    ...times(3, () => 'SELECT count(*) FROM employees WHERE age >= 60'),
  ],
  rewrite: times(40, (n) => `${withDepartment} WHERE e.id = ${1 + n}`),
};

function encodeCall(call: Call): Buffer {
  if (typeof call === 'string') return serialize.query(call);
  const [text, ...values] = call;
  return Buffer.concat([serialize.parse({ text }), serialize.bind({ values }), serialize.execute(), serialize.sync()]);
}

async function send({ host, port }: Address, application_name: string, calls: readonly Call[]): Promise<void> {
  const socket = net.connect({ host, port, signal: AbortSignal.timeout(TIMEOUT_MS) });
  const waiting = calls.map(encodeCall);
  let complaint = 'the connection was closed';
  let finished = false;
  socket.write(serialize.startup({ user: 'postgres', database: 'postgres', application_name }));
  void parse(socket, (message) => {
    if (message instanceof Error) complaint = message.message;
    if (message.name !== 'readyForQuery') return;
    finished = waiting.length === 0;
    socket.write(waiting.shift() ?? serialize.end());
  });
  await once(socket, 'close');
  if (!finished) throw new Error(complaint);
}

/** Gives the page and the report something to show. A statement that is refused is part of the show. */
export async function sendSampleTraffic(proxy: Address): Promise<void> {
  await Promise.all(Object.entries(SAMPLE_TRAFFIC).map(([application, calls]) => send(proxy, application, calls)));
}
