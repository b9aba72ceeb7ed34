/** The same periods for every contender: whole milliseconds from 100 to 1,000, from a fixed seed. */
export function periods(count, seed = 1) {
  let state = seed;
  return Array.from({ length: count }, () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return 100 + Math.floor((state / 2 ** 32) * 901);
  });
}

/** Each gives a function that adds one periodic task. */
export const SCHEDULERS = {
  async polyrhythm() {
    const { Scheduler } = await import('polyrhythm');
    const scheduler = new Scheduler({ window: '10%' });
    return (period, run) => scheduler.every(period, run);
  },
  async setInterval() {
    return (period, run) => setInterval(run, period);
  },
};

export function dueTicks(taskPeriods, wallMs) {
  return taskPeriods.reduce((total, period) => total + wallMs / period, 0);
}

/** A contender that drops ticks would look cheap. `setInterval` drifts, so a little is allowed. */
export function checkTicks(ticks, taskPeriods, wallMs) {
  const due = dueTicks(taskPeriods, wallMs);
  if (Math.abs(ticks / due - 1) > 0.15) throw new Error(`${ticks} ticks ran where ${Math.round(due)} were due.`);
}
