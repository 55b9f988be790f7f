// Scripted exchanges: the server is asked whether an `IN ($1)` takes the array that the client has declared.
import { msg } from '../support/messages.js';
import { testExchanges } from './rig.js';
import { bound, closed, complete, error, ownCommand, parsed, ready } from './script.js';

const INT_ARRAY = 1007;
const SQL = 'SELECT a FROM t WHERE b IN ($1)';
const config = { mode: 'rewrite', cache: { enabled: false } };
const call = (sql = SQL) => [msg.parse(sql, { types: [INT_ARRAY] }), msg.bind(['{1,2}']), msg.execute(), msg.sync()];
const noOperator = error('42883', 'operator does not exist: integer = integer[]', `P${SQL.indexOf('IN') + 1}`);
const rows = [parsed, bound, complete('SELECT 0'), ready()];

testExchanges({
  'a list that the server rejects is repaired, and not asked about again': {
    config,
    steps: [
      { client: call(), toServer: 'PH', has: 'IN ($1)' },
      { server: noOperator, toServer: 'S' },
      { server: ready(), toServer: 'PH', has: '= ANY' },
      { server: parsed, toServer: 'PBES', has: '= ANY' },
      { server: rows, toClient: '12CZ' },
      { client: call(), toServer: 'PBES', has: '= ANY' },
    ],
  },
  'one that it takes is left alone': {
    config,
    steps: [
      { client: call(), toServer: 'PH' },
      { server: parsed, toServer: 'PBES', has: 'IN ($1)' },
    ],
  },
  'in a block the question has a guard': {
    config,
    status: 'T',
    steps: [
      { client: call(), toServer: 'PBEC' + 'P' + 'PBEC' + 'H', has: 'SAVEPOINT' },
      {
        server: [ownCommand('SAVEPOINT'), noOperator],
        toServer: 'S' + 'C' + 'PBEC' + 'PBEC' + 'S',
        has: 'ROLLBACK TO',
      },
      {
        server: [ready('E'), closed, ownCommand('ROLLBACK'), ownCommand('RELEASE'), ready('T')],
        toServer: 'PBEC' + 'P' + 'PBEC' + 'H',
        has: '= ANY',
      },
    ],
  },
  "another error is left to the client's own Parse": {
    config,
    steps: [
      { client: call(), toServer: 'PH' },
      { server: error('42P01'), toServer: 'S' },
      { server: ready(), toServer: 'PBES', has: 'IN ($1)' },
      { server: [error('42P01'), ready()], toClient: 'EZ', has: '42P01' },
    ],
  },
  'a statement with two faults is asked about from the start only once': {
    config,
    steps: [
      { client: call(), toServer: 'PH' },
      ...[noOperator, error('42703'), noOperator].flatMap((reply, turn) => [
        { server: reply, toServer: 'S' },
        { server: ready(), toServer: 'PH', has: turn === 1 ? 'IN ($1)' : '= ANY' },
      ]),
      { server: error('42703'), toServer: 'S' },
      { server: ready(), toServer: 'PBES', has: '= ANY' },
    ],
  },
  'a statement that is refused is never asked about': {
    config: { ...config, rules: { 'inline-literal': 'block' } },
    steps: [{ client: call(`${SQL} AND c = 'secret'`), toServer: 'PC' + 'ES', lacks: 'SELECT' }],
  },
});
