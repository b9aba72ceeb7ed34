// The worker file of most tests. A `gate` is a shared Int32Array: word 0 counts starts, and word 1 opens it.
import { execSync } from 'node:child_process';
import { parentPort, threadId } from 'node:worker_threads';
import { move, workerData } from 'piscina';

let remembered;

function arrive(gate) {
  Atomics.add(gate, 0, 1);
  Atomics.notify(gate, 0);
}

export default ({ a, b }) => a + b;
export const echo = (value) => value;
export const echoLater = async (value) => (await new Promise(setImmediate), value);
export const thread = () => threadId;
export const data = () => workerData;
export const remember = (value) => void (remembered = value);
export const recall = () => remembered;
export const post = (message) => parentPort.postMessage(message);
export const exit = (code) => process.exit(code);
export const ticket = (counter) => Atomics.add(counter, 0, 1);
export const moveBack = (bytes) => move((remembered = bytes));
export const rememberedLength = () => remembered.length;
export const notAFunction = 1;

/** Runs source text, for a job that only one test needs. */
export const evaluate = ([source, value], job) => (0, eval)(source)(value, job);

/** Blocks its thread, deaf to cancellation, until the gate opens. */
export function block(gate) {
  arrive(gate);
  Atomics.wait(gate, 1, 0, 50_000);
  return threadId;
}

/** The same, with the event loop turning. */
export async function linger(gate) {
  arrive(gate);
  await Atomics.waitAsync(gate, 1, 0).value;
  return threadId;
}

export function exitAtGate(gate) {
  block(gate);
  process.exit(1);
}

/** Dies on its first `deaths` starts. */
export function dieAtFirst({ gate, deaths }) {
  arrive(gate);
  if (gate[0] <= deaths) process.exit(1);
  return gate[0];
}

export function poll({ gate, how }, job) {
  const { signal } = how === 'cancelled' ? {} : job;
  arrive(gate);
  try {
    if (how === 'throwIfAborted') for (;;) signal.throwIfAborted();
    while (!(how === 'aborted' ? signal.aborted : job.cancelled));
  } finally {
    remembered = job.signal.reason;
  }
}

export function listen(gate, { signal }) {
  arrive(gate);
  return new Promise((resolve) => signal.addEventListener('abort', () => resolve((remembered = signal.reason))));
}

export function report({ count, padding = 0 }, { progress }) {
  for (let step = 0; step < count; step++) progress({ step, padding: 'x'.repeat(padding) });
  return count;
}

export async function cleanUp() {
  await new Promise(setImmediate);
  if (workerData.fails) throw new RangeError('in teardown');
  arrive(workerData.gate);
}

export const shell = (command) => void execSync(command);

let marks;

/** Counts its own start in `workerData`, and answers in a way that depends on its id. */
export function mark({ id, rounds }, job) {
  Atomics.add((marks ??= new Uint8Array(workerData)), id, 1);
  for (let round = 0; round < rounds && !job.cancelled; round++);
  if (id % 11 === 0) job.progress(id);
  if (id % 13 === 0) throw id;
  const result = { id, padding: id % 7 === 0 ? 'x'.repeat(500) : id % 31 === 0 ? workerData : 0 };
  return id % 5 === 0 ? new Promise((resolve) => setImmediate(resolve, result)) : result;
}
