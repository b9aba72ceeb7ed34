import type { Engine } from '../engine.js';
import { SlotList } from '../table/due-index.js';
import { Field, type TaskTable } from '../table/task-table.js';
import { rankOf } from './priority.js';

const enum Sorting {
  /** Up to here, insertion alone is quickest. */
  Few = 24,
  /** Insertion after dealing is given up at this many moves for each slot. */
  MostMoves = 8,
  Levels = 256,
}

/**
 * Due slots, and their order: by priority, then by the end of the window, then by the order of adding.
 *
 * A sort by comparisons would cost more than the runs themselves. So the slots are dealt into about as many buckets as
 * there are slots, which leaves them nearly sorted, and insertion does the rest.
 */
export class Batch extends SlotList {
  /** In step with the slots, once they are sorted. */
  ranks = new Uint8Array(0);
  #closes = new Float64Array(0);
  #dealt = { slots: new Int32Array(0), ranks: new Uint8Array(0), closes: new Float64Array(0) };
  #buckets = new Int32Array(0);
  #starts = new Int32Array(0);

  sort(engine: Engine, now: number): void {
    const { table } = engine;
    if (this.ranks.length !== this.items.length) this.#resize(this.items.length);
    const { items, ranks, length } = this;
    const closes = this.#closes;
    for (let i = 0; i < length; i++) {
      ranks[i] = rankOf(engine, items[i], now);
      closes[i] = table.index.close(items[i]);
    }
    if (length > Sorting.Few) this.#deal();
    if (length > 1 && !this.#insert(table, Math.max(length, Sorting.Few) * Sorting.MostMoves)) this.#compareAll(table);
  }

  #resize(capacity: number): void {
    [this.ranks, this.#closes] = [new Uint8Array(capacity), new Float64Array(capacity)];
    this.#dealt = {
      slots: new Int32Array(capacity),
      ranks: new Uint8Array(capacity),
      closes: new Float64Array(capacity),
    };
    [this.#buckets, this.#starts] = [new Int32Array(capacity), new Int32Array(capacity + Sorting.Levels + 1)];
  }

  #deal(): void {
    const { ranks, length } = this;
    const [closes, buckets] = [this.#closes, this.#buckets];
    let [firstClose, lastClose, firstRank, lastRank] = [closes[0], closes[0], ranks[0], ranks[0]];
    for (let i = 1; i < length; i++) {
      if (closes[i] < firstClose) firstClose = closes[i];
      if (closes[i] > lastClose) lastClose = closes[i];
      if (ranks[i] < firstRank) firstRank = ranks[i];
      if (ranks[i] > lastRank) lastRank = ranks[i];
    }
    const perRank = Math.ceil(length / (lastRank - firstRank + 1));
    const perMs = lastClose > firstClose ? (perRank - 1) / (lastClose - firstClose) : 0;
    const count = perRank * (lastRank - firstRank + 1);
    const starts = this.#starts.fill(0, 0, count + 1);
    for (let i = 0; i < length; i++) {
      buckets[i] = (ranks[i] - firstRank) * perRank + (((closes[i] - firstClose) * perMs) | 0);
      starts[buckets[i] + 1]++;
    }
    for (let bucket = 1; bucket < count; bucket++) starts[bucket] += starts[bucket - 1];
    for (let i = 0; i < length; i++) buckets[i] = starts[buckets[i]]++;
    this.#moveTo(buckets);
  }

  #moveTo(places: Int32Array): void {
    const { items, ranks, length } = this;
    const [closes, dealt] = [this.#closes, this.#dealt];
    for (let i = 0; i < length; i++) {
      dealt.slots[places[i]] = items[i];
      dealt.ranks[places[i]] = ranks[i];
      dealt.closes[places[i]] = closes[i];
    }
    [this.items, this.ranks, this.#closes] = [dealt.slots, dealt.ranks, dealt.closes];
    this.#dealt = { slots: items, ranks, closes };
  }

  /** Whether it got through within `moves`. */
  #insert(table: TaskTable, moves: number): boolean {
    const { items, ranks, length } = this;
    const closes = this.#closes;
    for (let i = 1; i < length && moves >= 0; i++) {
      const slot = items[i];
      const rank = ranks[i];
      const close = closes[i];
      let to = i;
      for (; to > 0; to--) {
        if ((ranks[to - 1] - rank || closes[to - 1] - close || bySequence(table, items[to - 1], slot)) < 0) break;
        items[to] = items[to - 1];
        ranks[to] = ranks[to - 1];
        closes[to] = closes[to - 1];
      }
      items[to] = slot;
      ranks[to] = rank;
      closes[to] = close;
      moves -= i - to;
    }
    return moves >= 0;
  }

  #compareAll(table: TaskTable): void {
    const { items, ranks, length } = this;
    const [closes, places] = [this.#closes, this.#buckets];
    Array.from({ length }, (_, i) => i)
      .sort((a, b) => ranks[a] - ranks[b] || closes[a] - closes[b] || bySequence(table, items[a], items[b]))
      .forEach((from, place) => (places[from] = place));
    this.#moveTo(places);
  }
}

export function bySequence(table: TaskTable, a: number, b: number): number {
  return table.get(a, Field.Sequence) - table.get(b, Field.Sequence);
}
