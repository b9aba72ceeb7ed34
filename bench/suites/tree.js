import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { startMeter } from '../harness/measure.js';

const CHILD = new URL('../tree/child.js', import.meta.url);
const PEER = new URL('../tree/peer.js', import.meta.url);
const CALLS = 15_000;

/** Some 8 s after any thread has started, V8 collects its garbage, once. That is counted apart. */
async function timeIdle(end) {
  await delay(500);
  const readSettling = startMeter();
  await delay(11_500);
  const settling = readSettling().cpuMs;
  const readSettled = startMeter();
  await delay(4000);
  const cpu = readSettled().cpuPercent;
  await end();
  return { cpu, settling };
}

async function idleTree(options) {
  const { Scheduler } = await import('polyrhythm');
  const root = new Scheduler();
  await root.spawnGroup(CHILD, { count: 4, ...options });
  return timeIdle(() => root.stop());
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
    title: 'An idle tree of four children: its first 12 s, and after that',
    metrics: { settling: { unit: 'ms of CPU', better: 'lower' }, cpu: { unit: '% of a core', better: 'lower' } },
    contenders: {
      polyrhythm: () => idleTree({}),
      'with 2 s watchdogs': () => idleTree({ watchdog: '2s' }),
      'four bare Workers'() {
        const workers = Array.from({ length: 4 }, () => new Worker(PEER));
        return timeIdle(() => Promise.all(workers.map((worker) => worker.terminate())));
      },
    },
    targets: [{ metric: 'cpu', bound: 0.5 }],
    rounds: 1,
  },
  threadCall: {
    title: 'A call to a child in a thread',
    metrics: { time: { unit: 'µs', better: 'lower' } },
    contenders: {
      polyrhythm: () => callChild('thread'),
      postMessage() {
        const worker = new Worker(PEER);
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
        const peer = fork(PEER);
        return callPeer(
          peer,
          (argument) => peer.send(argument),
          () => peer.kill(),
        );
      },
    },
  },
};
