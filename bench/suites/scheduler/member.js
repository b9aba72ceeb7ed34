import { subscribe } from 'node:diagnostics_channel';

const polls = [];
let ticks = 0;

/** Runs `periods`, and notes when each poll began. `alone` leaves the tree's scheduler for one that has no peers. */
export default async function setup(inTree, { periods, alone }) {
  const scheduler = alone ? new (await import('polyrhythm')).Scheduler({ window: '10%' }) : inTree;
  subscribe('polyrhythm:poll', ({ start }) => polls.push({ start, ticks }));
  for (const period of periods) scheduler.every(period, () => void ticks++);
}

export function between([from, to]) {
  const inside = polls.filter(({ start }) => start >= from && start < to);
  return { starts: inside.map(({ start }) => start), ticks: inside.at(-1).ticks - inside[0].ticks };
}
