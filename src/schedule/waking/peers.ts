/**
 * Lines up the wake-ups of the schedulers of one process, through a table in shared memory.
 *
 * Each member writes the time of its next wake-up in its own cell, and reads the others'. What it reads is only a hint:
 * it picks a time that its own windows allow in any case, so a stale cell, or a dead member's, can cost a wake-up but
 * never a window. That is why plain loads and stores are enough.
 */
import type { Engine } from '../engine.js';
import type { Plan } from './plan.js';

const enum Table {
  /** Not 0 while the tree reaches into other processes. */
  OnGrid,
  FirstMember,
  /** Members past this many line up with the others, but nobody with them. */
  Members = 255,
}

export const PEER_TABLE_BYTES = (Table.FirstMember + Table.Members) * Float64Array.BYTES_PER_ELEMENT;

const SAMPLE_SIZE = 64;
const COARSEST_GRID_MS = 2 ** 16;
const sample = new Float64Array(SAMPLE_SIZE);

export class Peers {
  readonly #cells: Float64Array;
  readonly #own: number;

  constructor(buffer: ArrayBufferLike, byteOffset: number, index: number) {
    this.#cells = new Float64Array(buffer, byteOffset, Table.FirstMember + Table.Members);
    this.#own = Table.FirstMember + index;
  }

  /** Other processes cannot read the table, so with them everyone prefers round times on the wall clock. */
  set onGrid(isOnGrid: boolean) {
    this.#cells[Table.OnGrid] = Number(isOnGrid);
  }

  /** `Infinity` for none, which is also what a dead member's cell is set to. */
  publish(at: number): void {
    if (this.#own < this.#cells.length) this.#cells[this.#own] = at;
  }

  /**
   * Moves `plan` to a peer's wake-up, if its batch can wait for one or if half of the batch is open by then. The other
   * half joins the next batch. `until` is the last time that the windows allow.
   */
  align(engine: Engine, plan: Plan, now: number, until: number): void {
    const from = Math.max(halfOpenAt(engine), now);
    const at = this.#bestPeer(plan.at, from, until) ?? this.#roundest(engine, from, until);
    if (at === undefined) return;
    plan.at = at;
    plan.earliest = Math.min(plan.earliest, at);
  }

  #bestPeer(wanted: number, from: number, until: number): number | undefined {
    const cells = this.#cells;
    let best = Infinity;
    for (let cell: number = Table.FirstMember; cell < cells.length; cell++) {
      const at = cells[cell];
      if (at >= from && at <= until && cell !== this.#own && Math.abs(at - wanted) < Math.abs(best - wanted)) best = at;
    }
    return best === Infinity ? undefined : best;
  }

  #roundest({ wall }: Engine, from: number, until: number): number | undefined {
    if (this.#cells[Table.OnGrid] === 0) return undefined;
    for (let stepMs = COARSEST_GRID_MS; stepMs >= 2; stepMs /= 2) {
      const at = Math.floor((until + wall.offsetMs) / stepMs) * stepMs - wall.offsetMs;
      if (at >= from) return Math.min(at, until);
    }
    return undefined;
  }
}

/** When half of the planned batch is open. A large one is judged by a sample. */
function halfOpenAt({ batch, table }: Engine): number {
  const count = Math.min(batch.length, SAMPLE_SIZE);
  for (let i = 0; i < count; i++) sample[i] = table.index.open(batch.items[Math.floor((i * batch.length) / count)]);
  return sample.subarray(0, count).sort()[(count - 1) >> 1];
}
