// A thread that keeps asking a port for a short answer. It says when it has begun, and when told to stop, its longest wait,
// and the most processor time that the proxy's main thread took during one, which a busy machine does not stretch.
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { connect, msg } from '../support/wire.js';

const client = await connect(workerData.port);
const ask = () => client.exchange(msg.query('SELECT 1'));
const { pid } = workerData;
const cpuTime = () => parseInt(fs.readFileSync(`/proc/${pid}/task/${pid}/schedstat`, 'utf8')) / 1e6;
let [wait, cpu, stopped] = [0, 0, false];
await ask();
parentPort.once('message', () => (stopped = true)).postMessage('begun');
// Work that the proxy does after it has answered the large statement counts too.
for (let more = 50; more > 0; more -= Number(stopped)) {
  const [start, cpuBefore] = [performance.now(), cpuTime()];
  await ask();
  wait = Math.max(wait, performance.now() - start);
  cpu = Math.max(cpu, cpuTime() - cpuBefore);
  await sleep(2);
}
parentPort.postMessage({ wait, cpu });
