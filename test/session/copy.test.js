// Scripted exchanges: the server ignores each Sync that it reads during COPY FROM STDIN.
import { msg } from '../support/messages.js';
import { testExchanges } from './rig.js';
import { bound, closed, complete, error, extended, parsed, ready } from './script.js';

const COPY = 'COPY t FROM STDIN';
const config = { mode: 'block' };
const copyIn = msg.frame('G', [0], msg.int16(0));
const data = msg.copyData('1\n');
const started = [
  { client: extended(COPY), toServer: 'PBES' },
  { server: [parsed, bound, copyIn], toClient: '12G' },
];
const refusable = msg.query("SELECT a FROM t WHERE b = 'secret'");
/** Only with the queue in order does this error meet its request, and get our words. */
const refused = { server: [error('42601'), ready()], toClient: 'EZ', has: 'inline-literal' };

testExchanges({
  'the Sync before the data gets no answer': {
    config,
    steps: [
      ...started,
      { client: [data, msg.sync(), data, msg.copyDone(), msg.sync()], toServer: 'dSdcS' },
      { server: [complete('COPY 2'), ready()], toClient: 'CZ' },
      { client: refusable, toServer: 'Q' },
      refused,
    ],
  },
  'a statement behind the COPY waits for its end': {
    config,
    steps: [
      ...started,
      { client: [data, msg.copyDone(), msg.sync(), refusable], toServer: 'dcS' },
      { server: [complete('COPY 1'), ready()], toClient: 'CZ', toServer: 'Q' },
      refused,
    ],
  },
  'after a failure, a Sync among the data may be answered': {
    config,
    steps: [
      ...started,
      { client: [data, msg.sync(), msg.copyDone(), msg.sync(), refusable], toServer: 'dScS' },
      { server: error('22P02'), toClient: 'E', toServer: 'CH' },
      { server: [ready(), ready(), closed], toClient: 'ZZ', toServer: 'Q' },
      refused,
    ],
  },
  'or it may not': {
    config,
    steps: [
      ...started,
      { client: [msg.sync(), data, msg.copyFail('no'), msg.sync(), refusable], toServer: 'SdfS' },
      { server: error('57014'), toClient: 'E', toServer: 'CH' },
      { server: [ready(), closed], toClient: 'Z', toServer: 'Q' },
      refused,
    ],
  },
  'one Query may have two': {
    config: { mode: 'warn' },
    steps: [
      { client: msg.query(`${COPY}; ${COPY}`), toServer: 'Q' },
      { server: copyIn, toClient: 'G' },
      { client: [data, msg.copyDone()], toServer: 'dc' },
      { server: [complete('COPY 1'), copyIn], toClient: 'CG' },
      { client: [msg.sync(), data, msg.copyDone()], toServer: 'Sdc' },
      { server: [complete('COPY 1'), ready()], toClient: 'CZ' },
      { client: msg.query(''), toServer: 'Q' },
      { server: [msg.frame('I'), ready()], toClient: 'IZ' },
    ],
  },
  'a message that would have to wait for the COPY ends the connection, as it would on the server': {
    config,
    closed: true,
    steps: [
      { client: msg.query(COPY), toServer: 'Q' },
      { server: copyIn, toClient: 'G' },
      // How its backslash is read depends on a setting, which the unanswered Query could change.
      { client: msg.query("SELECT 'a\\', b --'"), toServer: 'X', toClient: 'E', has: 'during COPY' },
    ],
  },
});
