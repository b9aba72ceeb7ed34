/** The middle level: it keeps one leaf of each role alive, and passes the root's orders on. */
import { check, count } from './books.js';

const ROLES = ['sender', 'receiver', 'locker', 'locker'];

const leaves = [];
let start;

export default async function setup(scheduler, data) {
  start = async (index) => {
    leaves[index] = await scheduler.spawn(new URL('./leaf.js', import.meta.url), {
      name: `${ROLES[index]}-${index}`,
      tier: index === 0 ? 'precision' : 'efficiency',
      minPeriod: '4ms',
      data: { ...data, role: ROLES[index] },
      restart: { max: Infinity, within: 0, backoff: '5ms' },
    });
  };
  scheduler.on('restart', ({ error }) => {
    const isPlanned = error.message === 'planned' || error.code === 'ERR_CHILD_EXITED';
    check(data.books, isPlanned, () => `a leaf failed: ${error.stack}`);
  });
  scheduler.every('10ms', () => count(data.books, 'ticks'));
  await Promise.all(ROLES.map((_, index) => start(index)));
}

export function negotiate({ index, period }) {
  return leaves[index].call('negotiate', period);
}

export async function strike({ index, how }) {
  if (how !== 'kill') return leaves[index].call('die', how);
  await leaves[index].kill();
  await start(index);
}
