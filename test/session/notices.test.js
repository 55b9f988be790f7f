// Scripted exchanges: the client hears each notice once and in its place, whatever becomes of an attempt.
import { msg } from '../support/messages.js';
import { testExchanges } from './rig.js';
import {
  bound,
  closed,
  columns,
  complete,
  error,
  extended,
  noParameters,
  ownCommand,
  parsed,
  ready,
} from './script.js';

const SQL = 'SELECT a FROM t WHERE b = 7';
const config = { mode: 'rewrite', cache: { enabled: false } };
const notice = msg.frame('N', ...['SNOTICE', 'Mtake note', ''].map(msg.cstring));
const described = [parsed, noParameters, columns];
const done = [complete('SELECT 0'), ready()];

testExchanges({
  'those of our Parse and Bind come before the replies that we make up': {
    config,
    steps: [
      { client: extended(SQL), toServer: 'PDB' + 'ES' },
      { server: [notice, described, notice, bound, done], toClient: 'N1N2CZ' },
    ],
  },
  'those of a rejected statement are dropped': {
    config,
    steps: [
      { client: msg.query(SQL), toServer: 'PBDES' },
      { server: [notice, error('42883'), notice, ready()], toServer: 'Q' },
      { server: [notice, columns, done], toClient: 'NTCZ' },
    ],
  },
  'they come before a cancel': {
    config,
    steps: [
      { client: extended(SQL), toServer: 'PDB' + 'ES' },
      { server: [notice, described, notice, error('57014'), ready()], toClient: 'N1NEZ' },
    ],
  },
  'a client that only binds has heard those of the Parse': {
    config,
    steps: [
      { client: [msg.parse(SQL, { name: 's' }), msg.bind([], { statement: 's' }), msg.sync()], toServer: 'PD' + 'PBS' },
      { server: [notice, described, notice, parsed, notice, bound, ready()], toClient: 'N1N2Z' },
    ],
  },
  'after a timeout in a guarded Bind, the client still gets its ParseComplete': {
    config,
    status: 'T',
    steps: [
      { client: extended(SQL), toServer: 'PBEC' + 'PDB' + 'PBEC' + 'ES' },
      { server: [ownCommand('SAVEPOINT'), notice, described, error('57014')], toServer: 'C' + 'PBEC' + 'PBEC' + 'S' },
      {
        server: [ready('E'), closed, ownCommand('ROLLBACK'), ownCommand('RELEASE'), ready('T')],
        toServer: 'PD' + 'PC' + 'ES',
      },
      { server: [notice, described, error('42601'), ready('E')], toClient: 'N1EZ', has: '57014' },
    ],
  },
});
