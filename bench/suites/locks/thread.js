// One of the threads that fight over a lock. It counts its turns while the phase is MEASURE.
import { parentPort, workerData } from 'node:worker_threads';
import { CONTENDERS } from './contenders.js';
import { Phase } from './phase.js';

const { contender, shared, phase, counter, inside, outside, timesWaits } = workerData;
const underLock = await CONTENDERS[contender].open(shared);
const noise = new Int32Array([1]);

function work(rounds) {
  let value = noise[0];
  for (let round = 0; round < rounds; round++) value = (Math.imul(value, 1664525) + 1013904223) ^ (value >>> 13);
  noise[0] = value;
}

function section() {
  const seen = counter[0];
  work(inside);
  counter[0] = seen + 1;
}

/** A wait is taken as the time from one release to the next, so it includes any spell without a core. */
function runWhile(current) {
  let [turns, longestMs, last] = [0, 0, performance.now()];
  for (; Atomics.load(phase, 0) === current; turns++) {
    underLock(section);
    work(outside);
    if (!timesWaits) continue;
    const time = performance.now();
    longestMs = Math.max(longestMs, time - last);
    last = time;
  }
  return { turns, longestMs };
}

parentPort.postMessage('ready');
Atomics.wait(phase, 0, Phase.WAIT);
const warmUp = runWhile(Phase.WARM_UP);
parentPort.postMessage({ ...runWhile(Phase.MEASURE), warmUpTurns: warmUp.turns });
