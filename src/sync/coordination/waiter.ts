import { bindToThread } from '../../base/thread-bound.js';
import { timeoutOf, type SyncWaitOptions, type WaitOptions } from '../../memory/waiting/options.js';
import type { Stay } from './stay.js';

/**
 * A place in a `WaitQueue` or a `WaitMap`, taken before the wait itself so that no wake-up falls in between. It serves
 * one wake-up, and is given up when a wait ends, whichever way.
 */
export class Waiter<Value> implements Disposable {
  static {
    bindToThread(this);
  }

  readonly #stay: Stay;
  readonly #read: (slot: number) => Value;
  #value: Value | undefined;

  /** @internal */
  constructor(stay: Stay, read: (slot: number) => Value) {
    this.#stay = stay;
    this.#read = read;
  }

  /** What it was woken with, or `undefined` if it has yet to be. It then keeps its place. */
  tryWait(): Value | undefined {
    this.#stay.recover();
    if (!this.#stay.attempt()) return undefined;
    this.leave();
    return this.#value;
  }

  /** Waits for the wake-up. One that came before the time-out or the abort still counts, so none is lost. */
  async wait(options?: WaitOptions): Promise<Value> {
    try {
      await this.#stay.wait(options);
    } finally {
      this.leave();
    }
    return this.#value!;
  }

  /** As `wait()`, but blocks the thread. */
  waitSync(options?: SyncWaitOptions): Value {
    try {
      this.#stay.waitSync(timeoutOf('waitSync()', options));
    } finally {
      this.leave();
    }
    return this.#value!;
  }

  /** Gives up the place. A `wakeOne()` that it has not used goes to the next waiter. Leaving again is harmless. */
  leave(): void {
    try {
      if (this.#stay.isWoken && this.#value === undefined) this.#value = this.#read(this.#stay.slot);
    } finally {
      this.#stay.leave();
    }
  }

  /** The same as `leave()`. */
  [Symbol.dispose](): void {
    this.leave();
  }
}
