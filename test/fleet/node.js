// A node in a process of its own. It writes what it does to standard output at once, so that a kill loses no line.
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Fleet } from 'polyrhythm/fleet';

const { periodMs, runMs = 0, lease, skewMs = 0, options } = JSON.parse(process.argv[2]);
const tell = (event, fields) => writeSync(1, `${JSON.stringify({ event, ...fields })}\n`);
const trueNow = Date.now;
Date.now = () => trueNow() + skewMs;

let holds = false;
const fleet = new Fleet({ name: 'test', lease });
fleet.on('error', ({ code }) => tell('error', { code })).on('connect', () => tell('connect'));
process.on('message', (order) => (holds = order === 'hold')).on('disconnect', () => fleet.close());

async function run({ id, time, index, attempt, signal }) {
  const isHeld = holds;
  tell('start', { id, time, index, attempt, isHeld, wall: Date.now() });
  await (isHeld ? sleep(600_000, undefined, { signal }) : sleep(runMs));
  tell('end', { id, time });
}

await fleet.every('task', periodMs, run, { ...options, onMiss: (miss) => tell('miss', miss) });
tell('added');
