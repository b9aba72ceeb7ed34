// The far side of remote.ts.
import { parentPort, Worker } from 'node:worker_threads';
import * as sync from 'polyrhythm/sync';

const kept = {};

if (process.env.RELAY_TO_CHILD) {
  const child = new Worker(new URL(import.meta.url), { env: {} });
  parentPort.on('message', (message) => child.postMessage(message));
  child.on('message', (message) => parentPort.postMessage(message));
} else {
  parentPort.on('message', async ({ id, source, values }) => {
    try {
      for (const [name, value] of Object.entries(values)) if (value?.polyrhythm) values[name] = sync.attach(value);
      const hang = () => {
        parentPort.postMessage({ id });
        for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      };
      parentPort.postMessage({ id, result: await (0, eval)(source)({ sync, kept, hang, ...values }) });
    } catch (error) {
      parentPort.postMessage({ id, error: { name: error.name, code: error.code, message: error.message } });
    }
  });
}
