import { notify, waitAsync } from '../atomics.js';
import type { ParkingSpot } from './condition.js';

/**
 * The `Atomics.waitAsync` calls of one waiter: at most one for each spot.
 *
 * Such a call cannot be cancelled, and V8 holds it, with all that it refers to, until it is notified. So `withdraw`
 * notifies it, at the price of a needless wake-up for others on that spot. None has a time-out, because V8 would keep
 * a timer for each until that time, notified or not.
 */
export class Parker {
  readonly #wake: () => void;
  #parkedOn: ParkingSpot[] = [];

  constructor(wake: () => void) {
    this.#wake = wake;
  }

  /** False if the word has changed since it was marked. */
  park(spot: ParkingSpot, marked: number): boolean {
    const parkedOn = this.#parkedOn;
    // The earlier call is still queued, or its wake-up is on the way.
    if (parkedOn.includes(spot)) return true;
    const outcome = waitAsync(spot.words, spot.index, marked);
    if (!outcome.async) return false;
    parkedOn.push(spot);
    void outcome.value.then(() => {
      if (parkedOn !== this.#parkedOn) return;
      parkedOn.splice(parkedOn.indexOf(spot), 1);
      this.#wake();
    });
    return true;
  }

  withdraw(): void {
    if (this.#parkedOn.length === 0) return;
    for (const { words, index } of this.#parkedOn) notify(words, index);
    this.#parkedOn = [];
  }
}
