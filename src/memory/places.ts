import { compareExchange, load, peek } from './atomics.js';
import { selfId, ThreadId, type ThreadTable } from './thread-table.js';

/**
 * A row of words, each holding the id of the thread that owns that place in an object: a ring, a queue node, a count.
 * A thread keeps its place until it ends. Then another may take it over, with whatever the dead thread left there.
 */
export class Places {
  readonly count: number;
  readonly #threads: ThreadTable;
  readonly #words: Int32Array;
  readonly #first: number;

  /** Takes `count` words, from the index `first`. */
  constructor(threads: ThreadTable, words: Int32Array, first: number, count: number) {
    this.count = count;
    this.#threads = threads;
    this.#words = words;
    this.#first = first;
  }

  /** Places are taken from the front, so the first that has `NOBODY` ends those in use. */
  owner(place: number): number {
    return load(this.#words, this.#first + place);
  }

  /** How many places have ever had an owner. */
  used(): number {
    let place = 0;
    while (place < this.count && this.owner(place) !== ThreadId.NOBODY) place++;
    return place;
  }

  /** Cheaper than `owner`, but not enough by itself for a loop that waits. */
  isTaken(place: number): boolean {
    return peek(this.#words, this.#first + place) !== ThreadId.NOBODY;
  }

  /** This thread's place: the one it has, a free one, or a dead thread's. Undefined if live threads hold them all. */
  claim(): number | undefined {
    for (let place = 0; place < this.count; place++) {
      const owner = compareExchange(this.#words, this.#first + place, ThreadId.NOBODY, selfId);
      if (owner === ThreadId.NOBODY || owner === selfId) return place;
    }
    for (let place = 0; place < this.count; place++) {
      const owner = this.owner(place);
      if (!this.#threads.isDead(owner)) continue;
      if (compareExchange(this.#words, this.#first + place, owner, selfId) === owner) return place;
    }
    return undefined;
  }
}
