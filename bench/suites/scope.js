// Jobs and scopes on one thread. Each job waits once, as real work does, and its result is checked.

const JOBS = 100_000;
const ms = { unit: 'ms', better: 'lower' };

function expectSum(sum, count) {
  if (sum !== (count * (count - 1)) / 2) throw new Error(`The sum of ${count} jobs is wrong: ${sum}.`);
}

async function timed(work, count) {
  const startedAt = performance.now();
  expectSum(await work(count), count);
  return performance.now() - startedAt;
}

async function ours() {
  const { Scope, sleep, yieldNow } = await import('polyrhythm/scope');
  const spawnAll = async (count, callbackFor) => {
    const scope = new Scope();
    const jobs = Array.from({ length: count }, (_, i) => scope.spawn(callbackFor(i)));
    let sum = 0;
    for (const job of jobs) sum += await job.result;
    await scope.join();
    return sum;
  };
  return {
    join: (count) => spawnAll(count, (i) => async () => await i),
    signals: (count) => spawnAll(count, (i) => async (job) => (job.signal.aborted ? 0 : await i)),
    async cancel(count) {
      const scope = new Scope();
      let [started, sum] = [0, 0];
      for (let i = 0; i < count; i++) {
        scope.spawn(async () => {
          try {
            started++;
            await sleep(Infinity);
          } finally {
            sum += i;
          }
        });
      }
      while (started < count) await yieldNow();
      await scope.cancel();
      return sum;
    },
    async depth(count) {
      const root = new Scope();
      let sum = 0;
      await new Promise((reachedBottom) => {
        const descend = (scope, i) => {
          scope.defer(() => (sum += i));
          if (i === count - 1) reachedBottom();
          else scope.spawn(() => descend(scope.child(), i + 1));
        };
        descend(root, 0);
      });
      await root.cancel();
      return sum;
    },
  };
}

async function effection() {
  const { createScope, run, sleep, spawn, suspend, until, useAbortSignal } = await import('effection');
  // Faster than spawn() or all() from inside an operation.
  const spawnAll = async (count, operationFor) => {
    const [scope, destroy] = createScope();
    const tasks = Array.from({ length: count }, (_, i) => scope.run(operationFor(i)));
    let sum = 0;
    for (const task of tasks) sum += await task;
    await destroy();
    return sum;
  };
  const wait = (i) => until(Promise.resolve(i));
  function* waitWithSignal(i) {
    return (yield* useAbortSignal()).aborted ? 0 : yield* wait(i);
  }
  return {
    join: (count) => spawnAll(count, (i) => () => wait(i)),
    signals: (count) => spawnAll(count, (i) => () => waitWithSignal(i)),
    async cancel(count) {
      let [started, sum] = [0, 0];
      await run(function* () {
        for (let i = 0; i < count; i++) {
          yield* spawn(function* () {
            try {
              started++;
              yield* suspend();
            } finally {
              sum += i;
            }
          });
        }
        while (started < count) yield* sleep(0);
      });
      return sum;
    },
  };
}

async function promises() {
  const join = async (count) => {
    const results = await Promise.all(Array.from({ length: count }, async (_, i) => await i));
    return results.reduce((sum, each) => sum + each, 0);
  };
  return { join };
}

function race(title, shape, count, others = {}) {
  const measure = (load) => async () => {
    const work = (await load())[shape];
    await timed(work, count / 10);
    return { time: await timed(work, count) };
  };
  const contenders = Object.entries({ polyrhythm: ours, effection, ...others });
  return {
    title,
    // effection takes many seconds.
    rounds: 1,
    metrics: { time: ms },
    contenders: Object.fromEntries(contenders.map(([name, load]) => [name, measure(load)])),
    targets: [{ metric: 'time', against: 'effection', times: 1 }],
  };
}

/** The small size is the mean of ten runs, so that both sizes pay for the same amount of garbage, on warm code. */
function scaling(title, shape) {
  const polyrhythm = async () => {
    const work = (await ours())[shape];
    for (let i = 0; i < 5; i++) await timed(work, JOBS / 10);
    let small = 0;
    for (let i = 0; i < 10; i++) small += (await timed(work, JOBS / 10)) / 10;
    const large = await timed(work, JOBS);
    return { small, large, growth: large / small };
  };
  return {
    title,
    rounds: 3,
    metrics: { small: ms, large: ms, growth: { unit: '×', better: 'lower' } },
    contenders: { polyrhythm },
    targets: [{ metric: 'growth', bound: 15 }],
  };
}

async function bytesHeld() {
  const { Scope, sleep } = await import('polyrhythm/scope');
  const root = new Scope();
  const shapes = {
    job: () => root.spawn(async () => new Array(10).fill(0)),
    joined: () => root.child().spawn(async () => {}),
    cancelled() {
      const scope = root.child();
      scope.defer(() => {});
      scope.spawn(() => void scope.cancel());
    },
  };
  const heapAfter = async (start, count) => {
    for (let i = 0; i < count; i++) start();
    await root.join();
    await sleep(5);
    globalThis.gc();
    return process.memoryUsage().heapUsed;
  };
  const figures = {};
  for (const [name, start] of Object.entries(shapes)) {
    const before = await heapAfter(start, JOBS / 10);
    figures[name] = Math.max((await heapAfter(start, JOBS)) - before, 0) / JOBS;
  }
  await root.cancel();
  return figures;
}

const bytes = { unit: 'B', better: 'lower' };

export default {
  join: race('spawn 100,000 jobs and take each result', 'join', JOBS, { 'bare promises': promises }),
  signals: race('the same with 10,000 jobs that each use their signal', 'signals', JOBS / 10),
  cancel: race('start 10,000 jobs that wait, and cancel them', 'cancel', JOBS / 10),
  count: scaling('spawn and join 10,000 jobs, and 100,000', 'join'),
  depth: scaling('build and cancel a tree 10,000 deep, and 100,000', 'depth'),
  memory: {
    title: 'heap held for each of 100,000 finished jobs, joined scopes and cancelled scopes, under a living parent',
    rounds: 1,
    flags: ['--expose-gc'],
    metrics: { job: bytes, joined: bytes, cancelled: bytes },
    contenders: { polyrhythm: bytesHeld },
    // Less than one pointer each.
    targets: ['job', 'joined', 'cancelled'].map((metric) => ({ metric, bound: 4 })),
  },
};
