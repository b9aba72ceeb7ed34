import { now } from '../../memory/atomics.js';

const REST_MS = 1;

/** Looking for dead threads means asking the kernel, which is too slow for every round of a caller's loop. */
export class Throttle {
  #restsUntil = 0;

  /** Returns whether it ran the search. */
  run(search: () => void): boolean {
    if (now() < this.#restsUntil) return false;
    search();
    this.#restsUntil = now() + REST_MS;
    return true;
  }
}
