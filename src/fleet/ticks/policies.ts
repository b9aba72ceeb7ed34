/** The `missed` and `overlap` policies, as sums on ticks that count from the job's own, which is tick 0. */
import type { Definition } from '../tasks/task-options.js';
import type { Ticks } from './schedule.js';

type Rules = Pick<Definition, 'missed' | 'overlap' | 'maxBurst' | 'beforeMs' | 'afterMs'>;

export interface Verdict {
  /** How many ticks, from the first in question, will never run. */
  readonly missed: number;
  /** The cursor's new `owed`. */
  readonly owed: number;
}

/** Which ticks a node that gets to tick 0 at `now` passes over. One that may have been begun is never passed over. */
export function onArrival(rules: Rules, ticks: Ticks, owed: number, now: number, isRepeat: boolean): Verdict {
  const first = ticks.timeOf(0);
  if (now <= first + rules.afterMs) return { missed: 0, owed };
  const last = ticks.lastBy(now + rules.beforeMs);
  if (first <= owed || rules.missed === 'burst') {
    const missed = isRepeat ? 0 : Math.max(last + 1 - rules.maxBurst, 0);
    // A backlog that is under way takes on new ticks only if the overlap policy says so, unless they replace it.
    return { missed, owed: first <= owed && missed === 0 ? owed : ticks.timeOf(last) };
  }
  if (isRepeat) return { missed: 0, owed };
  return { missed: rules.missed === 'skip' ? ticks.lastBy(now - rules.afterMs - 1) + 1 : last, owed };
}

/** What becomes of the ticks from 1 on, when the async run of tick 0, which began at `start`, is going on at `now`. */
export function onOverlap(rules: Rules, ticks: Ticks, owed: number, start: number, now: number): Verdict {
  const last = ticks.lastBy(now);
  if (last <= 0 || ticks.timeOf(last) <= start) return { missed: 0, owed };
  if (rules.overlap === 'queue') return { missed: Math.max(last - rules.maxBurst, 0), owed: ticks.timeOf(last) };
  return { missed: ticks.timeOf(1) <= owed ? 0 : last, owed };
}
