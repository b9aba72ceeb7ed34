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

/**
 * One loop serves both phases: leaving it would throw away the code that the warm-up has had compiled. A wait is taken
 * as the time from one release to the next, so it includes any spell without a core.
 */
function run() {
  const turnsIn = new Float64Array(Phase.END);
  const longestMsIn = new Float64Array(Phase.END);
  let last = performance.now();
  for (let current; (current = Atomics.load(phase, 0)) !== Phase.END; turnsIn[current]++) {
    underLock(section);
    work(outside);
    if (!timesWaits) continue;
    const time = performance.now();
    longestMsIn[current] = Math.max(longestMsIn[current], time - last);
    last = time;
  }
  return { turns: turnsIn[Phase.MEASURE], warmUpTurns: turnsIn[Phase.WARM_UP], longestMs: longestMsIn[Phase.MEASURE] };
}

parentPort.postMessage('ready');
Atomics.wait(phase, 0, Phase.WAIT);
parentPort.postMessage(run());
