import { bindToThread } from '../../base/thread-bound.js';

/** Some of a semaphore's permits, held by this thread. */
export class Permit implements Disposable {
  static {
    bindToThread(this);
  }

  /** How many permits this stands for. */
  readonly count: number;
  /** A thread ended while it held permits, and this is the first grant since they came back. */
  readonly ownerDied: boolean;
  #giveBack: ((count: number) => void) | undefined;

  /** @internal */
  constructor(count: number, ownerDied: boolean, giveBack: (count: number) => void) {
    this.count = count;
    this.ownerDied = ownerDied;
    this.#giveBack = giveBack;
  }

  /** Gives the permits back. Doing so again is harmless. */
  release(): void {
    const giveBack = this.#giveBack;
    this.#giveBack = undefined;
    giveBack?.(this.count);
  }

  /** The same as `release()`. */
  [Symbol.dispose](): void {
    this.release();
  }
}
