// Scripted exchanges: a statement of the client's that we have closed or replaced is prepared again.
import { msg } from '../support/messages.js';
import { testExchanges } from './rig.js';
import {
  bound,
  closed,
  columns,
  complete,
  error,
  extended,
  noData,
  noParameters,
  parsed,
  ready,
  row,
} from './script.js';

const READ = 'SELECT a FROM t';
const otherColumns = msg.frame('T', msg.int16(1), msg.cstring('b'), Buffer.alloc(18));
const run = (statement, values = []) => [msg.bind(values, { statement }), msg.execute(), msg.sync()];

/** The cache holds one statement, so the Parse of `b` evicts `a`. */
const afterEviction = (sql, description, ...steps) => ({
  config: { mode: 'rewrite', rules: { 'parameter-count': 'warn' }, cache: { max_statements: 1 } },
  steps: [
    { client: [msg.parse(sql, { name: 'a' }), msg.sync()], toServer: 'PDS' },
    { server: [parsed, noParameters, description, ready()], toClient: '1Z' },
    { client: [msg.parse('SELECT b FROM u', { name: 'b' }), msg.sync()], toServer: 'C' + 'PDS' },
    { server: [closed, parsed, noParameters, columns, ready()], toClient: '1Z' },
    ...steps,
  ],
});
/** Closes `b` to make room, closes and parses `a`, and waits for its description. */
const reprepared = { client: run('a'), toServer: 'C' + 'CPD' + 'H', has: READ };

testExchanges({
  'nothing runs until its rows are known to have the same type': afterEviction(
    READ,
    columns,
    reprepared,
    { server: [closed, closed, parsed, noParameters, columns], toServer: 'BES' },
    { server: [bound, row, complete('SELECT 1'), ready()], toClient: '2DCZ' },
    { client: run('a'), toServer: 'BES' },
  ),
  "rows of another type get the server's error for that": afterEviction(
    READ,
    columns,
    reprepared,
    { server: [closed, closed, parsed, noParameters, otherColumns], toServer: 'PC' + 'ES', lacks: READ },
    { server: [error('42601'), ready()], toClient: 'EZ', has: 'cached plan must not change result type' },
  ),
  "the error of a statement that no longer parses is that of the client's Bind": afterEviction(
    READ,
    columns,
    reprepared,
    { server: [closed, closed, error('42P01')], toClient: 'E', toServer: 'S', has: '42P01' },
    { server: ready(), toClient: 'Z' },
    { client: run('a'), toServer: 'CPD' + 'H', has: READ },
  ),
  'a statement without rows costs no round trip': afterEviction(
    'LISTEN news',
    noData,
    { client: run('a'), toServer: 'C' + 'CP' + 'BES' },
    { server: [closed, closed, parsed, bound, complete('LISTEN'), ready()], toClient: '2CZ' },
  ),
  'and is described from memory': afterEviction(
    'LISTEN news',
    noData,
    { client: [msg.describeStatement('a'), msg.sync()], toServer: 'CS' },
    { server: [closed, ready()], toClient: 'tnZ' },
  ),
  'a Bind with too many values needs only the name': afterEviction(READ, columns, {
    client: run('a', ['1']),
    toServer: 'CP' + 'BES',
    lacks: READ,
  }),
  "SQL's EXECUTE waits for it, since the server would skip a Query behind a failed Parse": afterEviction(
    'LISTEN news',
    noData,
    { client: msg.query('EXECUTE a'), toServer: 'C' + 'CP' + 'H' },
    { server: [closed, closed, error('42P01')], toClient: 'E', toServer: 'S' },
    { server: ready(), toClient: 'Z' },
  ),
  'the unnamed statement is put back after a guard has replaced it': {
    config: { mode: 'rewrite', cache: { enabled: false } },
    status: 'T',
    steps: [
      { client: [msg.parse('SELECT a FROM t WHERE b = 7', { name: 's' }), msg.parse('LISTEN news')], toServer: 'PD' },
      { client: [msg.bind([], { statement: 's' }), run('')], toServer: 'PD' + 'PBEC' + 'PB' + 'PBEC' + 'P' + 'BES' },
    ],
  },
  'and after a rewritten statement has stood in for it': {
    config: { mode: 'rewrite', cache: { enabled: false } },
    steps: [
      { client: extended('SELECT a FROM t WHERE b = 7'), toServer: 'PDB' + 'ES', lacks: 'b = 7' },
      { server: [parsed, noParameters, columns, bound, complete('SELECT 0'), ready()], toClient: '12CZ' },
      { client: [msg.describeStatement(''), msg.sync()], toServer: 'PD' + 'H', has: 'b = 7' },
      { server: [parsed, noParameters, columns], toServer: 'DS' },
    ],
  },
});
