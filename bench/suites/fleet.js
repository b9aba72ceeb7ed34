// One node and a Redis of its own, with Redis's default settings. Both contenders get the same times, the same
// concurrency and an async callback, and keep no finished jobs. Lateness is from the ideal time to the callback.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasRedisServer, startRedis } from '../../examples/fleet/redis.js';
import { quantile, startMeter } from '../harness/measure.js';

const PERIOD_MS = 1000;
const CONCURRENCY = 100;
const WARM_UP_PERIODS = 1;
const MEASURED_PERIODS = 3;

async function polyrhythm(connection, phases, note) {
  const { Fleet } = await import('polyrhythm/fleet');
  const fleet = new Fleet({ name: 'bench', connection, concurrency: CONCURRENCY });
  const run = async (tick) => note(tick.time);
  await Promise.all(phases.map((phase, i) => fleet.every(`task-${i}`, PERIOD_MS, run, { phase })));
  return () => fleet.close();
}

async function bullmq(connection, phases, note) {
  const { Queue, Worker } = await import('bullmq');
  const queue = new Queue('bench', { connection });
  const run = async ({ id }) => note(Number(id.slice(id.lastIndexOf(':') + 1)));
  const worker = new Worker('bench', run, { connection, concurrency: CONCURRENCY });
  const opts = { removeOnComplete: true, removeOnFail: true };
  // An offset of 0 would mean "start now".
  const repeats = phases.map((phase) => ({ every: PERIOD_MS, offset: phase || PERIOD_MS }));
  await Promise.all(repeats.map((repeat, i) => queue.upsertJobScheduler(`task-${i}`, repeat, { opts })));
  return () => Promise.all([worker.close(), queue.close()]);
}

/** In milliseconds, for the thread that runs commands. */
function cpuOf({ pid }) {
  return Number(readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0]) / 1e6;
}

async function measure(start, phases) {
  if (!hasRedisServer()) return { skipped: 'redis-server is not installed' };
  const [redis, runs] = [await startRedis(), []];
  try {
    const note = (time) => void runs.push([time, Date.now() - time]);
    const close = await start({ host: '127.0.0.1', port: redis.port }, phases, note);
    const from = (Math.ceil(Date.now() / PERIOD_MS) + WARM_UP_PERIODS) * PERIOD_MS;
    const to = from + MEASURED_PERIODS * PERIOD_MS;
    await sleep(from - 20 - Date.now());
    const [read, redisBefore] = [startMeter(), cpuOf(redis.process)];
    await sleep(to - 20 - Date.now());
    const [{ cpuPercent, wallMs }, redisMs] = [read(), cpuOf(redis.process) - redisBefore];
    const measured = () => runs.filter(([time]) => time >= from && time < to).map(([, lateMs]) => lateMs);
    const expected = phases.length * MEASURED_PERIODS;
    while (measured().length < expected && Date.now() < to + PERIOD_MS) await sleep(20);
    await close();
    if (measured().length !== expected) throw new Error(`${measured().length} ticks ran, of ${expected}`);
    const redisPercent = (100 * redisMs) / wallMs;
    const [p50, p99] = [0.5, 0.99].map((share) => quantile(measured(), share));
    return { cpu: cpuPercent + redisPercent, node: cpuPercent, redis: redisPercent, p50, p99 };
  } finally {
    await redis.stop();
  }
}

function row(title, phases, targets, rounds = 3) {
  const [percent, ms] = ['% of a core', 'ms late'].map((unit) => ({ unit, better: 'lower' }));
  return {
    title,
    metrics: { cpu: percent, node: percent, redis: percent, p50: ms, p99: ms },
    contenders: { polyrhythm: () => measure(polyrhythm, phases), bullmq: () => measure(bullmq, phases) },
    targets,
    rounds,
  };
}

const AT_MOST_A_FIFTH_MORE = ['cpu', 'node'].map((metric) => ({ metric, against: 'bullmq', times: 1 / 1.2 }));

export default {
  together: row('1,000 fleet tasks of 1 s, all due at once', new Array(1000).fill(0), AT_MOST_A_FIFTH_MORE),
  spread: row('1,000 fleet tasks of 1 s, spread over the second', [...new Array(1000).keys()], AT_MOST_A_FIFTH_MORE),
  few: row('5 fleet tasks of 1 s, on a Redis that is otherwise quiet', [130, 310, 470, 650, 890], [], 1),
};
