/**
 * What a fleet stores, which every later release must still read. docs/fleet.md describes it, and
 * test/fleet/format.test.ts holds a copy of it. A change that this release could not work beside needs a new FORMAT.
 */
import { PolyrhythmError, show } from '../../base/errors.js';
import type { Cursor } from '../ticks/cursor.js';

export const FORMAT = 1;
export const PREFIX = 'polyrhythm';
export const FORMAT_FIELD = 'format';
/** In place of a schedule, so that a task which was removed is not taken for one that was lost. */
export const REMOVED = 'removed';
/** Then Redis forgets the task. Only a node that has been cut off for as long could take it for lost. */
export const REMOVED_FOR_S = 30 * 86_400;
/** A job that only makes the other nodes look at the queue. */
export const WAKE_JOB = 'wake';

const CURSOR = new RegExp(`^${FORMAT}${' (\\d+)'.repeat(6)} ((?:every|cron) .+)$`);

/** The braces keep all of a fleet's keys in one slot of a cluster. */
export function queueName(fleet: string): string {
  return `{${encodeURIComponent(fleet)}}`;
}

/** BullMQ gives colons a meaning. */
export function schedulerId(task: string): string {
  return encodeURIComponent(task);
}

/** Holds the schedule that was announced last. After a colon, it would be among BullMQ's keys. */
export function taskKey(fleetKey: string, task: string): string {
  return `${fleetKey}.task:${schedulerId(task)}`;
}

/** Plain words, because BullMQ puts it inside JSON twice for each tick, and JSON in JSON is slow. */
export function writeCursor({ time, index, missed, owed, begun, passed, schedule }: Cursor): string {
  return `${FORMAT} ${time} ${index} ${missed} ${owed} ${begun} ${passed} ${schedule}`;
}

export function readCursor(task: string, stored = ''): Cursor {
  const parts = CURSOR.exec(stored);
  if (!parts) throw formatError(`Task ${show(task)}`, /^(\d+) \d{12}/.exec(stored)?.[1] ?? stored);
  return {
    schedule: parts[7],
    time: +parts[1],
    index: +parts[2],
    missed: +parts[3],
    owed: +parts[4],
    begun: +parts[5],
    passed: +parts[6],
  };
}

/** Of a cursor that this release wrote. */
export function timeIn(stored: string): number {
  return parseInt(stored.slice(stored.indexOf(' ')));
}

export function formatError(owner: string, found: unknown): PolyrhythmError {
  const problem =
    Number(found) > FORMAT
      ? `is stored in format ${found}, but this release of polyrhythm reads up to format ${FORMAT}. Upgrade this node`
      : `has data in Redis that polyrhythm did not write (${show(found)}). Remove it`;
  return new PolyrhythmError('ERR_FLEET_FORMAT', `${owner} ${problem}, or give the fleet another name.`);
}
