// A disc of 1,000 bodies under their own gravity, stepped at 60 Hz. Each step is spread over a pool.
import { Scheduler } from 'polyrhythm';
import { Pool } from 'polyrhythm/pool';

const COUNT = 1000;
const BODIES_PER_JOB = 50;
const STEPS = 120;

const sharedPairs = () => new Float64Array(new SharedArrayBuffer(2 * COUNT * Float64Array.BYTES_PER_ELEMENT));
const frames = [sharedPairs(), sharedPairs()];
const velocities = sharedPairs();
for (let body = 0; body < COUNT; body++) {
  const [radius, angle] = [Math.sqrt((body + 0.5) / COUNT), body * 2.399963];
  const [x, y] = [radius * Math.cos(angle), radius * Math.sin(angle)];
  frames[0].set([x, y], 2 * body);
  velocities.set([-0.8 * y, 0.8 * x], 2 * body);
}

const pool = new Pool({
  filename: new URL('gravity.js', import.meta.url),
  workerData: { frames, velocities, count: COUNT },
});

function advanceAll(from, seconds, options) {
  const jobs = [];
  for (let first = 0; first < COUNT; first += BODIES_PER_JOB) {
    jobs.push(pool.api.advance({ first, end: first + BODIES_PER_JOB, from, seconds }, options));
  }
  return Promise.all(jobs);
}

// A step of no time starts the threads and warms them up.
await advanceAll(0, 0);
pool.histogram.resetRunTime();

const scheduler = new Scheduler();
let steps = 0;
scheduler.every(
  '60Hz',
  async ({ signal }) => {
    const startedAt = performance.now();
    const energy = (await advanceAll(steps % 2, 1 / 60, { signal })).reduce((sum, part) => sum + part);
    const tookMs = performance.now() - startedAt;
    if (++steps % 30 === 0) console.log(`step ${steps}: kinetic energy ${energy.toFixed(4)}, ${tookMs.toFixed(1)} ms`);
  },
  { times: STEPS },
);
await scheduler.drain();

const { onTime, late, missed } = scheduler.stats();
const jobMs = pool.histogram.runTime.p50;
console.log(`${onTime} steps on time, ${late} late, ${missed} missed`);
console.log(`${pool.completed} jobs of about ${jobMs.toFixed(2)} ms on ${pool.threads.length} threads`);
await pool.close();
