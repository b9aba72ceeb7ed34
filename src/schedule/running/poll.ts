import { beginRest, Cell, endRest } from '../board.js';
import type { Engine } from '../engine.js';
import { highCostMs } from '../table/cost.js';
import { SlotList } from '../table/due-index.js';
import { Field, Flag } from '../table/task-table.js';
import { RunTick } from '../tasks/tick.js';
import { gridTime, nextIdeal } from '../tasks/timeline.js';
import { serve } from './dependencies.js';
import { askPriority, rankOf } from './priority.js';
import { countTick, invoke } from './runs.js';

/** Looking for a more urgent tick costs time for each slot of the batch, so a large batch looks less often. */
const LOOK_EVERY_MS_PER_SLOT = 0.0001;

const dueMeanwhile = new SlotList();

/**
 * Fires the alarms that are due, and runs the ticks whose windows are open by `time`, if it is given. With `mayYield`,
 * the batch ends early for a more urgent tick. With `arrive`, `time` is a moment ahead, and that waits for it.
 */
export function poll(engine: Engine, time: number | undefined, mayYield: boolean, arrive?: () => void): void {
  const { cells, alarms, clock } = engine;
  const { probes } = engine.host;
  const start = engine.now;
  const runsBefore = runsOf(cells);
  endRest(cells, start);
  cells[Cell.Polls]++;
  engine.isTraced = probes?.run.hasSubscribers === true;
  if (alarms.firstAt <= start) {
    alarms.fireDue(start, (error) => engine.emit('error', error as Error));
    engine.now = clock.now();
  }
  if (time !== undefined) runBatch(engine, time, mayYield, arrive);
  beginRest(cells, engine.now);
  if (probes?.poll.hasSubscribers) {
    probes.poll.publish({ scheduler: engine.settings.name, start, end: engine.now, runs: runsOf(cells) - runsBefore });
  }
}

function runsOf(cells: Float64Array): number {
  return cells[Cell.OnTime] + cells[Cell.Late] + cells[Cell.Early];
}

function runBatch(engine: Engine, time: number, mayYield: boolean, arrive?: () => void): void {
  const { table, batch } = engine;
  const { index, added } = table;
  index.collect(time, batch);
  if (engine.topPriority <= 0) askPriorities(engine);
  batch.sort(engine, time);
  const { items, ranks, length } = batch;
  const isPlain = !engine.settings.adaptive;
  const lookEveryMs = mayYield ? length * LOOK_EVERY_MS_PER_SLOT : Infinity;
  let lookAt = time + lookEveryMs;
  arrive?.();
  engine.now = engine.clock.now();
  for (let i = 0; i < length; i++) {
    const slot = items[i];
    // An earlier callback may have moved or removed the task, or put a new one in its slot.
    if (index.open(slot) > time || table.get(slot, Field.Sequence) >= added) continue;
    if (i > 0 && engine.now >= lookAt && (ranks[i] > engine.topPriority || engine.settings.agingMs < Infinity)) {
      if (isOvertaken(engine, slot, ranks[i])) return;
      lookAt = engine.now + lookEveryMs;
    }
    if (isPlain && !(table.flags(slot) & Flag.Special) && engine.now <= index.close(slot)) runPlain(engine, slot);
    else serve(engine, table.tasks[slot]!, time);
  }
}

/** The usual case, which touches nothing but the table: a periodic task without details, on time. */
function runPlain(engine: Engine, slot: number): void {
  const { table } = engine;
  const { fields } = table;
  const at = slot * Field.Count;
  const k = fields[at + Field.Next]++;
  const following = gridTime(fields, slot, k + 1);
  const task = table.tasks[slot]!;
  table.index.set(slot, following - fields[at + Field.Before], following + fields[at + Field.After]);
  countTick(engine, slot, true);
  invoke(engine, slot, task, new RunTick(task, k, gridTime(fields, slot, k), engine.now, 'on-time'), undefined);
}

function askPriorities(engine: Engine): void {
  const { table, batch } = engine;
  for (let i = 0; i < batch.length; i++) {
    if (table.flags(batch.items[i]) & Flag.Special) askPriority(engine, table.tasks[batch.items[i]]!);
  }
}

/** Whether a more urgent tick has reached its ideal time, or could not wait until `next` has run. */
function isOvertaken(engine: Engine, next: number, rank: number): boolean {
  const { table, now } = engine;
  const nextEndsAt = now + highCostMs(table, next);
  table.index.collect(now, dueMeanwhile);
  for (let i = 0; i < dueMeanwhile.length; i++) {
    const slot = dueMeanwhile.items[i];
    if (slot === next || rankOf(engine, slot, now) >= rank) continue;
    if (nextIdeal(table, slot) <= now || table.index.close(slot) < nextEndsAt) return true;
  }
  return false;
}
