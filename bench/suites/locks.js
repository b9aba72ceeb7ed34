// Every round checks that a plain counter, raised under the lock, has lost no update. The `multithreading` package
// loads only on newer versions of Node, so run these rows on Node 24 to judge against it.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { startMeter } from '../harness/measure.js';
import { CONTENDERS } from './locks/contenders.js';
import { Phase } from './locks/phase.js';

/** For each thread, since each compiles its own copy of the code, and they share the cores. */
const WARM_UP_MS = 80;
const MEASURE_MS = 300;
const BATCH = 100_000;
const BARE = 'compare-and-swap and store';
const FUTEX = 'three-state futex';

/** Rounds of arithmetic inside and outside the lock. One takes a nanosecond or two. */
const NO_WORK = { inside: 0, outside: 0 };
const SOME_WORK = { inside: 100, outside: 400 };

function contenders(names, measure) {
  const unlessTooOld = async (name) => {
    const { leastNode = 0 } = CONTENDERS[name];
    return parseInt(process.versions.node) < leastNode ? { skipped: `needs Node ${leastNode}` } : measure(name);
  };
  return Object.fromEntries(names.map((name) => [name, () => unlessTooOld(name)]));
}

async function alone(name) {
  const underLock = await CONTENDERS[name].open(await CONTENDERS[name].create());
  const counter = new Int32Array(1);
  const section = () => void counter[0]++;
  const batch = () => {
    for (let turn = 0; turn < BATCH; turn++) underLock(section);
  };
  const nanosecondsEach = (forMs) => {
    const startedAt = performance.now();
    for (counter[0] = 0; performance.now() - startedAt < forMs;) batch();
    return ((performance.now() - startedAt) * 1e6) / counter[0];
  };
  nanosecondsEach(WARM_UP_MS);
  return { time: nanosecondsEach(MEASURE_MS / 2) };
}

async function together(contender, threads, settings) {
  const [phase, counter] = [0, 1].map(() => new Int32Array(new SharedArrayBuffer(1024), 512, 1));
  const workerData = { contender, shared: await CONTENDERS[contender].create(), phase, counter, ...settings };
  const start = () => new Worker(new URL('locks/thread.js', import.meta.url), { workerData });
  const workers = Array.from({ length: threads }, start);
  const hearAll = () => Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));
  const enter = (next) => (Atomics.store(phase, 0, next), Atomics.notify(phase, 0));
  await hearAll();
  enter(Phase.WARM_UP);
  await sleep(WARM_UP_MS * threads);
  const readMeter = startMeter();
  enter(Phase.MEASURE);
  await sleep(MEASURE_MS);
  enter(Phase.END);
  const { wallMs, cpuPercent } = readMeter();
  const reports = await hearAll();
  const sum = (field) => reports.reduce((total, report) => total + report[field], 0);
  if (counter[0] !== sum('turns') + sum('warmUpTurns')) throw new Error('The lock let two threads in at once.');
  return {
    rate: sum('turns') / wallMs / 1000,
    cpu: cpuPercent,
    longestWait: Math.max(...reports.map((report) => report.longestMs)),
    leastShare: (100 * threads * Math.min(...reports.map((report) => report.turns))) / sum('turns'),
  };
}

const rate = { unit: 'M/s', better: 'higher' };
const cpu = { unit: '%', better: 'lower' };

function contended(threads, work) {
  return {
    title: `${threads} threads, ${work === NO_WORK ? 'doing nothing but lock' : 'a fifth of whose work is under the lock'}`,
    rounds: threads > 2 ? 3 : 5,
    metrics: { rate, cpu },
    contenders: contenders(['Mutex', FUTEX, 'futex that spins first', 'multithreading'], (name) =>
      together(name, threads, work),
    ),
    targets: [FUTEX, 'multithreading'].map((against) => ({ metric: 'rate', against, times: 1 })),
  };
}

function progress(title, names) {
  return {
    title: `8 threads on ${title}; leastShare is the slowest thread's part of an equal share`,
    rounds: 3,
    metrics: { rate, cpu, longestWait: { unit: 'ms', better: 'lower' }, leastShare: { unit: '%', better: 'higher' } },
    contenders: contenders(names, (name) => together(name, 8, { ...SOME_WORK, timesWaits: true })),
  };
}

export default {
  uncontended: {
    title: 'lockSync() and unlock() on one thread',
    metrics: { time: { unit: 'ns', better: 'lower' } },
    contenders: contenders(['Mutex', 'SpinLock', 'TicketLock', 'McsLock', 'RwLock', BARE, 'multithreading'], alone),
    targets: ['Mutex', 'SpinLock'].map((of) => ({ metric: 'time', of, against: BARE, times: 0.5 })),
  },
  'tight-2': contended(2, NO_WORK),
  'tight-8': contended(8, NO_WORK),
  'working-2': contended(2, SOME_WORK),
  'working-8': contended(8, SOME_WORK),
  'progress-unordered': progress('locks that keep no strict order', [
    'Mutex',
    'SpinLock',
    'SpinLock, spin',
    'SpinLock, yield',
    'McsLock, barging',
  ]),
  'progress-fair': progress('first-come, first-served locks', ['Mutex, fair', 'TicketLock', 'McsLock', 'RwLock']),
};
