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
/** A job that only makes the other nodes look at the queue. */
export const WAKE_JOB = 'wake';

/** The braces keep all of a fleet's keys in one slot of a cluster. */
export function queueName(fleet: string): string {
  return `{${encodeURIComponent(fleet)}}`;
}

/** BullMQ gives colons a meaning. */
export function schedulerId(task: string): string {
  return encodeURIComponent(task);
}

export function taskField(task: string): string {
  return `task:${task}`;
}

export function writeCursor(cursor: Cursor): string {
  return JSON.stringify({ format: FORMAT, ...cursor });
}

export function readCursor(task: string, stored: string | undefined): Cursor {
  const { format, schedule, time, index, missed, owed, begun } = parse(stored);
  if (format !== FORMAT) throw formatError(`Task ${show(task)}`, format);
  if (typeof schedule === 'string' && [time, index, missed, owed, begun].every(Number.isSafeInteger)) {
    return { schedule, time, index, missed, owed, begun } as Cursor;
  }
  throw formatError(`Task ${show(task)}`, stored);
}

export function formatError(owner: string, found: unknown): PolyrhythmError {
  const problem =
    Number(found) > FORMAT
      ? `is stored in format ${found}, but this release of polyrhythm reads up to format ${FORMAT}. Upgrade this node`
      : `has data in Redis that polyrhythm did not write (${show(found)}). Remove it`;
  return new PolyrhythmError('ERR_FLEET_FORMAT', `${owner} ${problem}, or give the fleet another name.`);
}

function parse(stored: string | undefined): Partial<Cursor> & { format?: unknown } {
  try {
    return Object(JSON.parse(stored!));
  } catch {
    return { format: stored };
  }
}
