/**
 * Puts a task in Redis, and back again if Redis has lost it.
 *
 * BullMQ's upsert replaces the pending job. If every node made one, a slow node's would bring back a tick that had run
 * by then, or drop one that was due. So only the node that changed the stored schedule makes it, and the others look
 * until they see it. One that has looked in vain for a while makes it after all, as the first may have died.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { REMOVED } from '../redis/format.js';
import { cursorOf, type Store } from '../redis/store.js';
import { firstCursor, movedOn, type Cursor } from '../ticks/cursor.js';
import type { Member } from './member.js';

const LOOK_EVERY_MS = 50;
/** Counted, not timed, so that a pause of this node or of Redis does not use them up. */
const MOST_LOOKS = 60;

/** The last node to declare a task decides its schedule. The same schedule again changes nothing. */
export async function declare(store: Store, member: Member): Promise<void> {
  const { name, definition } = member;
  const { schedule } = definition;
  const isFirst = await store.announce(name, schedule.text);
  for (let looks = 0; ; looks++) {
    const job = await store.newestJob(name);
    const stored = job && cursorOf(job);
    if (stored?.schedule === schedule.text) return void (member.seen = stored);
    if ((await store.announced(name)) !== schedule.text) return;
    if (isFirst || looks === MOST_LOOKS) {
      // A node that has taken the job accounts for its ticks itself.
      const isPending = job && ['waiting', 'delayed'].includes(await job.getState());
      const index = stored ? stored.index + (isPending ? missOverdue(member, stored) : 1) : 1;
      const isNew = !stored && member.seen.schedule === schedule.text;
      if (!isNew) member.seen = { ...firstCursor(schedule, Date.now()), index };
      return store.start(name, member.seen);
    }
    await sleep(LOOK_EVERY_MS);
  }
}

/** For a task that may be missing. */
export async function restore(store: Store, member: Member): Promise<void> {
  const { name } = member;
  const isFirst = await store.announceIfLost(name, member.seen.schedule);
  for (let looks = 0; member.state === 'active'; looks++) {
    if ((await store.newestJob(name)) || (await store.announced(name)) === REMOVED) return;
    if (isFirst || looks === MOST_LOOKS) {
      const cursor = furthest(member);
      return cursor.time < Infinity ? store.start(name, cursor) : store.remove(name);
    }
    await sleep(LOOK_EVERY_MS);
  }
}

function furthest(member: Member): Cursor {
  const { seen, settledUntil } = member;
  if (seen.time > settledUntil) return seen;
  const ticks = member.scheduleOf(seen).from(seen.time);
  return movedOn(seen, ticks, ticks.lastBy(settledUntil) + 1, 0);
}

/** The ticks of a schedule that is being replaced fell due, and are counted though no node will get to them. */
function missOverdue(member: Member, cursor: Cursor): number {
  const count = member.scheduleOf(cursor).from(cursor.time).lastBy(Date.now()) + 1;
  if (count > 0) member.reportMiss(cursor, count);
  return count;
}
