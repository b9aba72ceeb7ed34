import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'polyrhythm/pool';
import { afterAll, onTestFinished } from 'vitest';

export const filename = new URL('jobs.js', import.meta.url);

/** A pool that ends with the test. `threads` fixes its size. */
export function poolOf(threads, options = {}, onEnd = onTestFinished) {
  const pool = new Pool({ filename, minThreads: threads, maxThreads: threads, ...options });
  onEnd(() => pool.destroy());
  return pool;
}

/** A pool that the tests of one file share. */
export function sharedPoolOf(threads, options = {}) {
  return poolOf(threads, options, afterAll);
}

export async function until(isTrue) {
  await turn();
  while (!isTrue()) await sleep(1);
}

/** See jobs.js. */
export function makeGate() {
  const words = new Int32Array(new SharedArrayBuffer(8));
  return {
    words,
    starts: () => Atomics.load(words, 0),
    reached: (count = 1) => until(() => Atomics.load(words, 0) >= count),
    open: () => (Atomics.store(words, 1, 1), Atomics.notify(words, 1)),
  };
}

/** Blocks `count` threads until the returned function is called, which resolves with their ids. */
export async function occupy(pool, count = 1) {
  const gate = makeGate();
  const jobs = Promise.all(Array.from({ length: count }, () => pool.api.block(gate.words)));
  jobs.catch(() => {});
  await gate.reached(count);
  return () => (gate.open(), jobs);
}

export function evaluate(pool, job, value?, options?) {
  return pool.api.evaluate([String(job), value], options);
}

/** What a promise rejects with. It is handled from now on, and so can be awaited later. */
export function failureOf(promise) {
  return promise.then(
    (value) => ({ resolvedWith: value }),
    (error) => error,
  );
}

export function range(length) {
  return Array.from({ length }, (_, index) => index);
}
