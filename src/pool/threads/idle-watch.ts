import { now } from '../../memory/atomics.js';
import { Timer } from '../../time/timer.js';
import type { Foreman } from '../foreman.js';
import { State } from '../shared/desk.js';
import type { PoolThread } from './thread.js';

const SHORTEST_CHECK_MS = 5;
const CHECKS_PER_TIMEOUT = 4;

/** Finds the threads above `minThreads` that have had no job for `idleTimeout`. */
export class IdleWatch {
  readonly #foreman: Foreman;
  readonly #retire: (thread: PoolThread) => void;
  #check: Timer | undefined;

  constructor(foreman: Foreman, retire: (thread: PoolThread) => void) {
    this.#foreman = foreman;
    this.#retire = retire;
  }

  /** It ends by itself once the pool is at its least. */
  start(): void {
    if (!this.#isAboveLeast()) return;
    const delayMs = Math.max(this.#foreman.settings.idleTimeoutMs / CHECKS_PER_TIMEOUT, SHORTEST_CHECK_MS);
    this.#check ??= new Timer(delayMs, () => {
      this.#check = undefined;
      this.#retireIdle();
      this.start();
    }).keepAlive(false);
  }

  stop(): void {
    this.#check?.cancel();
    this.#check = undefined;
  }

  /** Compares counts from one look to the next, so that no job pays for it. */
  #retireIdle(): void {
    const foreman = this.#foreman;
    if (this.#hasSpareThread()) foreman.dispatcher.takeStock();
    const time = now();
    // From the back, because those in front are woken first.
    for (const thread of foreman.threads.toReversed()) {
      const isIdle = thread.finished === thread.lastFinished && thread.jobs.size === 0 && this.#hasSpareThread();
      thread.lastFinished = thread.finished;
      if (!isIdle || thread.desk.state !== State.Serving) thread.idleSince = time;
      else if (time - thread.idleSince >= foreman.settings.idleTimeoutMs && this.#isAboveLeast()) this.#retire(thread);
    }
    foreman.followUp();
  }

  #isAboveLeast(): boolean {
    const { crew, settings } = this.#foreman;
    return crew.places > settings.minThreads * settings.concurrency;
  }

  #hasSpareThread(): boolean {
    const { crew, room, settings } = this.#foreman;
    return room.load + settings.concurrency <= crew.places;
  }
}
