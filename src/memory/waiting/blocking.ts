import { now, wait } from '../atomics.js';
import { patrolDelayMs, timedOut, type Condition } from './condition.js';

/** Blocks the thread until an attempt gives a result. Throws `ERR_TIMEOUT`, or whatever an attempt throws. */
export function waitSync<Result>(condition: Condition<Result>, timeoutMs: number): Result {
  try {
    const deadline = timeoutMs === Infinity ? Infinity : now() + timeoutMs;
    let result = condition.spinner?.spin(condition, timeoutMs);
    if (result === undefined) result = parkUntil(condition, deadline);
    if (result === undefined) throw timedOut(condition.call.replace('(', 'Sync('), condition, timeoutMs);
    return result;
  } catch (error) {
    condition.abandon?.();
    throw error;
  }
}

function parkUntil<Result>(condition: Condition<Result>, deadline: number): Result | undefined {
  let time = now();
  let patrols = 0;
  let patrolAt = time + patrolDelayMs(condition, patrols);
  for (;;) {
    const { spots } = condition;
    const marked = spots[0].mark();
    for (let other = 1; other < spots.length; other++) spots[other].mark();
    let result = condition.attempt();
    if (result !== undefined) return result;
    // An attempt that moved on to another spot has not marked it yet.
    if (spots === condition.spots) wait(spots[0].words, spots[0].index, marked, Math.min(deadline, patrolAt) - time);
    time = now();
    // By the clock, because a bell that keeps ringing for others must not put the patrol off.
    if (time >= patrolAt || time >= deadline) {
      condition.recover?.();
      patrolAt = time + patrolDelayMs(condition, ++patrols);
    }
    result = condition.attempt();
    if (result !== undefined || time >= deadline) return result;
  }
}
