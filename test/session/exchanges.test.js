// Scripted exchanges: relaying, refusing, rewriting and falling back.
import { msg } from '../support/messages.js';
import { testExchanges } from './rig.js';
import {
  answer,
  bound,
  closed,
  columns,
  complete,
  error,
  extended,
  LOOKUP,
  noData,
  noParameters,
  noTextReaders,
  ownCommand,
  parsed,
  ready,
  row,
} from './script.js';

const LITERAL = "SELECT a FROM t WHERE b = 'secret'";
const uncached = { mode: 'rewrite', cache: { enabled: false } };
testExchanges({
  'warn mode relays a pipeline': {
    config: { mode: 'warn' },
    steps: [
      { client: [extended(LITERAL), msg.query(LITERAL)], toServer: 'PBESQ' },
      {
        server: [parsed, bound, row, row, complete('SELECT 2'), ready(), columns, row, complete('SELECT 1'), ready()],
        toClient: '12DDCZTDCZ',
      },
    ],
  },
  'no Close follows the Parse of a cached statement directly, since PgBouncer would swap their replies': {
    config: { mode: 'rewrite', cache: { prepare_after: 1 } },
    steps: [
      { client: [msg.query(LITERAL)], toServer: 'PBEC' + 'S', has: "to_regclass('t')" },
      { server: [answer(['{public}', '20000']), ready()], toServer: LOOKUP, has: 'r20000 f=' },
      {
        server: [answer(['']), answer(...['r20000', 'f='].map((key) => [key, '0', '', '0', 'f', '0'])), ready()],
        toServer: 'PD'.repeat(3) + 'BEC' + 'B' + 'D' + 'DES',
      },
    ],
  },
  'an upstream that gives no rows for a lookup gets no cached statement': {
    config: { mode: 'rewrite', cache: { prepare_after: 1 } },
    steps: [
      { client: [msg.query(LITERAL)], toServer: 'PBEC' + 'S' },
      { server: [answer(), ready()], toServer: 'PBEC' + 'S', has: 'plan_cache_mode' },
      { server: [answer(), ready()], toServer: 'PBDES', lacks: 'bindguard_' },
    ],
  },
  'a lookup that fails in a block is undone, and the client hears nothing of it': {
    config: uncached,
    status: 'T',
    steps: [
      { client: msg.query('DELETE FROM t WHERE b = 7'), toServer: 'PBEC'.repeat(5) + 'H', has: 'ROLLBACK TO' },
      { server: [ownCommand('SAVEPOINT'), answer(['']), error('42501')], toServer: 'S' + 'C' + 'PBEC' + 'PBEC' + 'S' },
      {
        server: [ready('E'), closed, ownCommand('ROLLBACK'), ownCommand('RELEASE'), ready('T')],
        toServer: 'PBEC' + 'PB' + 'PBEC' + 'DECS',
        has: 'b = $1',
      },
    ],
  },
  'a write goes as written while a locked catalog cannot say who reads its text': {
    config: uncached,
    steps: [
      { client: msg.query('DELETE FROM t WHERE b = 7'), toServer: LOOKUP },
      { server: [answer(['']), error('55P03'), ready()], toServer: 'Q', has: 'b = 7' },
    ],
  },
  'a timeout while our form is planned follows the ParseComplete that the client is owed': {
    config: uncached,
    steps: [
      { client: extended(LITERAL), toServer: 'PDB' + 'ES' },
      { server: [parsed, noParameters, columns, error('55P03'), ready()], toClient: '1EZ' },
    ],
  },
  "a cancel that strikes a lookup is the client's, and its statement never runs": {
    config: uncached,
    steps: [
      { client: msg.query('DELETE FROM t WHERE b = 7'), toServer: LOOKUP },
      { server: [answer(['']), error('57014'), ready()], toServer: 'Q', lacks: 'DELETE' },
      { server: [error('42601'), ready()], toClient: 'EZ', has: '57014' },
    ],
  },
  'a lock timeout behind the guard fails the transaction itself': {
    config: uncached,
    status: 'T',
    steps: [
      { client: extended(LITERAL), toServer: 'PBEC' + 'PDB' + 'PBEC' + 'ES' },
      { server: [ownCommand('SAVEPOINT'), error('55P03')], toServer: 'C' + 'PBEC' + 'PBEC' + 'S' },
      {
        server: [ready('E'), closed, ownCommand('ROLLBACK'), ownCommand('RELEASE'), ready('T')],
        toServer: 'PC' + 'ES',
        lacks: 'SELECT',
      },
      { server: [error('42601'), ready('E')], toClient: 'EZ', has: '55P03' },
    ],
  },
  'a SAVEPOINT outside a block opens none, so no guard follows it': {
    config: uncached,
    steps: [{ client: [msg.query('SAVEPOINT s'), extended(LITERAL)], toServer: 'Q' + 'PD' + 'BES' }],
  },
  'a refusal is an error of the server, with our words': {
    config: { mode: 'block' },
    steps: [
      { client: extended(LITERAL), toServer: 'PCES', lacks: 'secret' },
      { server: [error('42601'), ready()], toClient: 'EZ', has: 'bindguard: inline-literal' },
    ],
  },
  'after an error, messages up to the Sync are dropped unjudged': {
    config: { mode: 'block' },
    steps: [
      { client: [msg.parse('SELECT a FROM t', { name: 's' }), msg.flush()], toServer: 'PH' },
      { server: error('42P01'), toClient: 'E' },
      { client: extended(LITERAL), toServer: 'S' },
      { server: ready(), toClient: 'Z' },
    ],
  },
  'a lifted Query has the replies of a Query': {
    config: uncached,
    steps: [
      { client: msg.query("DELETE FROM t WHERE b = 'secret'"), toServer: LOOKUP },
      { server: noTextReaders, toServer: 'PBDES', has: 'b = $1' },
      { server: [parsed, bound, noData, complete('DELETE 1'), ready()], toClient: 'CZ' },
    ],
  },
  'a commit that fails takes the place of the CommandComplete': {
    config: uncached,
    steps: [
      { client: msg.query('DELETE FROM t WHERE b = 7'), toServer: LOOKUP },
      { server: noTextReaders, toServer: 'PBDES' },
      { server: [parsed, bound, noData, complete('DELETE 1'), error('23503'), ready()], toClient: 'EZ' },
    ],
  },
  'a rejected form is replaced by the text of the client': {
    config: uncached,
    steps: [
      { client: msg.query(LITERAL), toServer: 'PBDES' },
      { server: [error('42P18'), ready()], toServer: 'Q', has: LITERAL },
      { server: [columns, complete('SELECT 0'), ready()], toClient: 'TCZ' },
    ],
  },
  'in a block, it is first rolled back to a savepoint': {
    config: uncached,
    status: 'T',
    steps: [
      { client: extended(LITERAL), toServer: 'PBEC' + 'PDB' + 'PBEC' + 'ES', has: 'SAVEPOINT' },
      {
        server: [ownCommand('SAVEPOINT'), parsed, noParameters, columns, error('22P02')],
        toServer: 'C' + 'PBEC' + 'PBEC' + 'S',
        has: 'ROLLBACK TO',
      },
      {
        server: [ready('E'), closed, ownCommand('ROLLBACK'), ownCommand('RELEASE'), ready('T')],
        toServer: 'PD' + 'BES',
        has: LITERAL,
      },
      { server: [parsed, noParameters, columns, bound, row, complete('SELECT 1'), ready('T')], toClient: '12DCZ' },
    ],
  },
  'an error that is not in our Parse or Bind gets one more try, and then the text of the client': {
    config: uncached,
    steps: [
      { client: extended(LITERAL), toServer: 'PDB' + 'ES' },
      { server: [parsed, noParameters, error('22P05'), ready()], toServer: 'PDB' + 'ES', has: 'b = $1' },
      { server: [parsed, noParameters, error('22P05'), ready()], toServer: 'PBES', has: LITERAL },
    ],
  },
  'a cancel is never answered with a second try': {
    config: uncached,
    steps: [
      { client: msg.query(LITERAL), toServer: 'PBDES' },
      { server: [error('57014'), ready()], toClient: 'EZ' },
    ],
  },
  'nor is an error after the Bind': {
    config: uncached,
    steps: [
      { client: msg.query(LITERAL), toServer: 'PBDES' },
      { server: [parsed, bound, columns, row, error('22012'), ready()], toClient: 'TDEZ' },
    ],
  },
  'Queries sent without waiting cost one round trip in all': {
    config: uncached,
    steps: [
      { client: Array(4).fill(msg.query(LITERAL)), toServer: 'PBDES' },
      { server: [parsed, bound, columns, complete('SELECT 0'), ready()], toClient: 'TCZ', toServer: 'QQQ' },
    ],
  },
  'a Terminate waits until the write before it is safe': {
    config: uncached,
    steps: [
      { client: [msg.query('DELETE FROM t WHERE b = 7'), msg.terminate()], toServer: LOOKUP },
      { server: noTextReaders, toServer: 'PBDES' },
      { server: [error('42883'), ready()], toServer: 'QX' },
    ],
  },
  'a reply that nothing asked for ends the connection': {
    config: { mode: 'warn' },
    closed: true,
    steps: [{ server: row, toClient: 'E', toServer: 'X', has: '08P01' }],
  },
});
