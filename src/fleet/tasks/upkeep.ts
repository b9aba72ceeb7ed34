/**
 * Makes a task's job agree with the schedule that is announced for it, and puts both back if Redis has lost them.
 *
 * BullMQ's upsert replaces the pending job. If every node made one, a slow node's would bring back a tick that had run
 * by then, or drop one that was due. So only the node that changed the announcement makes it, and the others look
 * until they see it. One that has looked in vain for a while makes it after all, as the first may have died.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { REMOVED } from '../redis/format.js';
import { cursorOf, type Store, type TickJob } from '../redis/store.js';
import { firstCursor, movedOn, type Cursor } from '../ticks/cursor.js';
import type { Member } from './member.js';

const LOOK_EVERY_MS = 50;
/** Counted, not timed, so that a pause of this node or of Redis does not use them up. */
const MOST_LOOKS = 60;

/** The last node to declare a task decides its schedule. The same schedule again changes nothing. */
export async function declare(store: Store, member: Member): Promise<void> {
  const { text } = member.definition.schedule;
  const before = await store.announce(member.name, text);
  if (before === REMOVED) member.seen = undefined;
  await settle(store, member, before === text ? undefined : text);
}

/** Whether what Redis has of a task calls for a `review`. `dueAt` is that of its newest job. */
export function isInDoubt(
  { seen }: Member,
  announced: string | null,
  dueAt: number | undefined,
  lateBy: number,
): boolean {
  if (announced === null) return seen !== undefined;
  if (announced === REMOVED) return seen !== undefined || dueAt !== undefined;
  // A job that is long overdue may be running, or may have been deleted from under its scheduler.
  return announced !== seen?.schedule || dueAt === undefined || dueAt <= lateBy;
}

/** For a task that may be missing, or that another node has changed or begun to. */
export async function review(store: Store, member: Member): Promise<void> {
  if (member.state !== 'active') return;
  const known = member.seen?.schedule;
  const wasLost = known !== undefined && (await store.announceIfLost(member.name, known));
  await settle(store, member, wasLost ? known : undefined);
}

/** `mine` is the schedule that this node was the first to announce. */
async function settle(store: Store, member: Member, mine: string | undefined): Promise<void> {
  const { name } = member;
  for (let looks = 0; ; looks++) {
    const job = await store.newestJob(name);
    const wanted = await store.announced(name);
    if (wanted === null) return;
    if (wanted === REMOVED) {
      member.seen = undefined;
      return store.unschedule(name);
    }
    const stored = job && cursorOf(job);
    if (stored?.schedule === wanted) return void (member.seen = stored);
    if (wanted === mine || looks === MOST_LOOKS) {
      const cursor = (member.seen = job ? await inPlaceOf(job, member, wanted) : resumed(member, wanted));
      if (cursor.time === Infinity) return store.remove(name);
      await store.start(name, cursor);
      // Another node may have announced something else meanwhile, and this upsert may have undone its work.
      if ((await store.announced(name)) === wanted) return;
      [mine, looks] = [undefined, 0];
    } else if (member.state === 'active') await sleep(LOOK_EVERY_MS);
    else return;
  }
}

/** Where a task that has no job goes on: as far as this node knows it to have come. */
function resumed(member: Member, schedule: string): Cursor {
  const { seen, settledUntil } = member;
  if (seen?.schedule !== schedule) return firstCursor(member.scheduleOf(schedule), Date.now());
  if (seen.time > settledUntil) return seen;
  const ticks = member.scheduleOf(schedule).from(seen.time);
  return movedOn(seen, ticks, ticks.lastBy(settledUntil) + 1, 0);
}

/** Where a new schedule begins. The overdue ticks of the old one are counted, though no node will get to them. */
async function inPlaceOf(job: TickJob, member: Member, schedule: string): Promise<Cursor> {
  const old = cursorOf(job);
  // A node that has taken the job accounts for its ticks itself.
  const isPending = ['waiting', 'delayed'].includes(await job.getState());
  const now = Date.now();
  const count = isPending ? member.scheduleOf(old.schedule).from(old.time).lastBy(now) + 1 : 1;
  if (isPending && count > 0) member.reportMiss(old, count);
  return { ...firstCursor(member.scheduleOf(schedule), now), index: old.index + count };
}
