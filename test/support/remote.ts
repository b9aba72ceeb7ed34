import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { afterAll } from 'vitest';

const ENDINGS = {
  'process.exit()': () => process.exit(0),
  'an uncaught error': () =>
    void setImmediate(() => {
      throw new Error('planted');
    }),
  'its heap limit': () => {
    for (const hoard = []; ;) hoard.push(new Array(1e5).fill(0.5));
  },
};

/** Every way in which a thread can end. */
export const DEATHS = ['terminate()', "its parent's end", ...Object.keys(ENDINGS)];

const alive = new Set();
afterAll(() => Promise.all([...alive].map((worker) => worker.terminate())));

/**
 * A plain Worker that runs functions, which travel as text and so can close over nothing. Each gets the `values`, with
 * shared objects alive, and also `sync` (the package), `kept` (lasts between calls) and `hang()` (answers the call,
 * then blocks for ever).
 */
export function startRemote(death = 'terminate()') {
  const worker = new Worker(new URL('./remote-thread.js', import.meta.url), {
    env: death === "its parent's end" ? { RELAY_TO_CHILD: '1' } : {},
    resourceLimits: death === 'its heap limit' ? { maxOldGenerationSizeMb: 16 } : undefined,
  });
  const calls = [];
  const exited = new Promise((resolve) => worker.on('exit', resolve));
  alive.add(worker);
  worker.on('error', (error) => {
    if (!(death in ENDINGS)) throw error;
  });
  worker.on('message', ({ id, result, error }) =>
    error ? calls[id].reject(Object.assign(new Error(), error)) : calls[id].resolve(result),
  );

  function run(work, values = {}) {
    const sent = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, value?.handle ?? value]));
    return new Promise((resolve, reject) => {
      worker.postMessage({ id: calls.push({ resolve, reject }) - 1, source: `(${work})`, values: sent });
    });
  }

  /** Starts the thread's death at once, and resolves when its parent has heard of it. */
  function end() {
    if (death in ENDINGS) run(ENDINGS[death]);
    else worker.terminate();
    return exited;
  }

  return { run, end };
}

/** For a state that no event announces, such as another thread having joined a queue. */
export async function until(isSo) {
  while (!isSo()) await sleep(1);
}
