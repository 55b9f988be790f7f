// Money transfers, each sent in one of the ways that drivers send them.
import { errorOf, msg, statusOf } from '../support/wire.js';

export const ACCOUNTS = 50;
export const OPENING_BALANCE = 1000;
/** `transfers` has no key, so that a statement which ran twice shows. */
export const SCHEMA = `
  CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL);
  INSERT INTO accounts SELECT id, ${OPENING_BALANCE} FROM generate_series(1, ${ACCOUNTS}) AS id;
  CREATE TABLE transfers (id int, source int, target int, amount int, memo text)`;

/** Each is applied over and over, in turn, and outdates prepared statements without changing a value. */
export const MIGRATIONS = [
  'ALTER TABLE accounts ALTER balance TYPE bigint',
  'ALTER TABLE transfers ADD extra int',
  'ALTER TABLE transfers ALTER memo TYPE varchar, ALTER amount TYPE numeric',
  'ALTER TABLE accounts ALTER balance TYPE int',
  'ALTER TABLE transfers DROP extra',
  'ALTER TABLE transfers ALTER memo TYPE text, ALTER amount TYPE int',
];

export const memoOf = (id) => `00${id} it's é`;

function stepsOf({ id, source, target, amount }) {
  const move = 'UPDATE accounts SET balance = balance + $1 WHERE id = $2';
  const moves = [
    [move, [-amount, source]],
    [move, [amount, target]],
  ];
  // In the order of the accounts, so that transfers do not deadlock.
  if (source > target) moves.reverse();
  return [...moves, ['INSERT INTO transfers VALUES ($1, $2, $3, $4, $5)', [id, source, target, amount, memoOf(id)]]];
}

const literal = (value) => (typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : value);
const inlined = ([sql, values]) => msg.query(sql.replace(/\$(\d)/g, (_, number) => literal(values[number - 1])));
const unnamed = ([sql, values]) => [msg.parse(sql), msg.bind(values), msg.execute()];
const synced = (step) => [unnamed(step), msg.sync()];
const [BEGIN, COMMIT] = [msg.query('BEGIN'), msg.query('COMMIT')];

function named([sql, values], prepared) {
  const name = sql.slice(0, 6);
  const parse = prepared.has(name) ? [] : [msg.closeStatement(name), msg.parse(sql, { name })];
  prepared.add(name);
  return [parse, msg.bind(values, { statement: name }), msg.execute(), msg.sync()];
}

/** Each gives the exchanges of one transfer. */
export const STYLES = {
  literals: (steps) => [BEGIN, ...steps.map(inlined), COMMIT],
  parameters: (steps) => [BEGIN, ...steps.map(synced), COMMIT],
  prepared: (steps, prepared) => [BEGIN, ...steps.map((step) => named(step, prepared)), COMMIT],
  batch: (steps) => [[steps.map(unnamed), msg.sync()]],
  // In block mode the last write is refused, with the COMMIT already on its way.
  pipeline: (steps) => [[BEGIN, steps.slice(0, -1).map(synced), inlined(steps.at(-1)), COMMIT]],
};

/**
 * Resolves with what the client may believe: `committed`, `failed`, or `unknown` if the connection broke after the
 * commit was sent. `error` is the first one that came.
 */
export async function send(client, style, transfer) {
  const exchanges = STYLES[style](stepsOf(transfer), (client.prepared ??= new Set()));
  for (const [at, messages] of exchanges.entries()) {
    const replies = await client.exchange(messages);
    const [error, last] = [errorOf(replies), at === exchanges.length - 1];
    const answered = replies.at(-1)?.type === 'ReadyForQuery' && (!last || statusOf(replies) === 'I');
    if (!answered) {
      client.socket.destroy();
      // A pipeline's earlier ReadyForQuery says nothing of its COMMIT.
      return { outcome: last ? 'unknown' : 'failed', error };
    }
    if (error) {
      client.prepared.clear();
      if (!last) await client.query('ROLLBACK');
      return { outcome: 'failed', error };
    }
  }
  return { outcome: 'committed' };
}
