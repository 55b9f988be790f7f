// Runs `npm run test:all` on the Node line that the container uses, whichever Node is installed.
import path from 'node:path';
import { must, nodeLts, run } from './tools.js';

const env = { PATH: `${path.dirname(nodeLts())}${path.delimiter}${process.env.PATH}` };
console.log(`npm run test:all on Node ${must('node', ['--version'], { env }).trim()}`);
process.exitCode =
  run('npm', ['run', 'test:all', '--', ...process.argv.slice(2)], { env, stdio: 'inherit' }).status ?? 1;
