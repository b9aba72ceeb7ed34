import { setTimeout as delay } from 'node:timers/promises';
import { startMeter } from '../harness/measure.js';

const CHILD = new URL('../tree/child.js', import.meta.url);
const CALLS = 5000;
/** V8 collects a new thread's start-up garbage some 8 s after it falls idle, once. */
const SETTLE_MS = 10_000;

async function idleTree(options) {
  const { Scheduler } = await import('polyrhythm');
  const root = new Scheduler();
  await root.spawnGroup(CHILD, { count: 4, ...options });
  await delay(SETTLE_MS);
  const read = startMeter();
  await delay(3000);
  const { cpuPercent } = read();
  await root.stop();
  return { cpu: cpuPercent };
}

async function timeCalls(call, end) {
  const run = async () => {
    for (let a = 0; a < CALLS; a++) if ((await call({ a, b: 1 })) !== a + 1) throw new Error('Wrong sum.');
  };
  await run();
  const startedAt = performance.now();
  await run();
  const time = ((performance.now() - startedAt) * 1000) / CALLS;
  await end();
  return { time };
}

async function callChild(isolation) {
  const { Scheduler } = await import('polyrhythm');
  const child = await new Scheduler().spawn(CHILD, { isolation });
  return timeCalls(
    (argument) => child.call('add', argument),
    () => child.stop(),
  );
}

function callPeer(peer, send, end) {
  let answer;
  peer.on('message', (sum) => answer(sum));
  return timeCalls((argument) => new Promise((resolve) => send(argument, (answer = resolve))), end);
}

export default {
  idle: {
    title: 'An idle tree of four children',
    metrics: { cpu: { unit: '% of a core', better: 'lower' } },
    contenders: { polyrhythm: () => idleTree({}), 'with 2 s watchdogs': () => idleTree({ watchdog: '2s' }) },
    targets: [{ metric: 'cpu', bound: 0.5 }],
    rounds: 1,
  },
  threadCall: {
    title: 'A call to a child in a thread',
    metrics: { time: { unit: 'µs', better: 'lower' } },
    contenders: {
      polyrhythm: () => callChild('thread'),
      async postMessage() {
        const { Worker } = await import('node:worker_threads');
        const worker = new Worker(new URL('../tree/peer.js', import.meta.url));
        return callPeer(
          worker,
          (argument) => worker.postMessage(argument),
          () => worker.terminate(),
        );
      },
    },
  },
  processCall: {
    title: 'A call to a child in a process',
    metrics: { time: { unit: 'µs', better: 'lower' } },
    contenders: {
      polyrhythm: () => callChild('process'),
      async 'process.send'() {
        const { fork } = await import('node:child_process');
        const peer = fork(new URL('../tree/peer.js', import.meta.url));
        return callPeer(
          peer,
          (argument) => peer.send(argument),
          () => peer.kill(),
        );
      },
    },
  },
};
