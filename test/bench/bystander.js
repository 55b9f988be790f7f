// A thread that keeps asking a port for a short answer. It says when it has begun, and when told to stop, its longest wait.
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { connect, msg } from '../support/wire.js';

const client = await connect(workerData);
const ask = () => client.exchange(msg.query('SELECT 1'));
let [longest, stopped] = [0, false];
await ask();
parentPort.once('message', () => (stopped = true)).postMessage('begun');
// Work that the proxy does after it has answered the large statement counts too.
for (let more = 50; more > 0; more -= Number(stopped)) {
  const start = performance.now();
  await ask();
  longest = Math.max(longest, performance.now() - start);
  await sleep(2);
}
parentPort.postMessage(longest);
