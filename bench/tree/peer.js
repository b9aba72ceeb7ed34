import { parentPort } from 'node:worker_threads';
import { add } from './child.js';

if (parentPort) parentPort.on('message', (argument) => parentPort.postMessage(add(argument)));
else process.on('message', (argument) => process.send(add(argument)));
