import type { Cargo } from '../../sync/buffers/cargo.js';
import { type Board, Flag, Slot } from '../shared/board.js';
import type { PoolJobContext } from '../types.js';
import type { Inbox } from './inbox.js';
import type { Outbox } from './outbox.js';

export interface Workplace {
  readonly board: Board;
  readonly inbox: Inbox;
  readonly outbox: Outbox;
}

/** A job that this thread has claimed. Most never ask for their signal, so it is made on demand. */
export class RunningJob {
  startedAt = 0;
  /** The pooled buffers in its argument. The owner frees them if the handler is never called. */
  cargo: Cargo | undefined = undefined;
  /** Its slot may then be another job's. */
  hasEnded = false;
  #abortion: { reason: unknown } | undefined = undefined;
  #controller: AbortController | undefined = undefined;

  constructor(
    readonly place: Workplace,
    readonly slot: number,
    readonly claim: number,
  ) {}

  get isCancelled(): boolean {
    if (this.#abortion === undefined && !this.hasEnded && this.place.board.isCancelled(this.slot)) {
      // The letter with the reason was posted before the flag was set.
      this.place.inbox.fetch();
    }
    return this.#abortion !== undefined;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      pollOnRead(this.#controller.signal, () => this.isCancelled);
      if (this.#abortion) this.#controller.abort(this.#abortion.reason);
    }
    return this.#controller.signal;
  }

  abort(reason: unknown): void {
    this.#abortion = { reason };
    this.#controller?.abort(reason);
  }

  report(value: unknown): void {
    const { board, outbox } = this.place;
    if (!this.hasEnded && board.words[this.slot + Slot.FLAGS] & Flag.WANTS_PROGRESS) outbox.report(this.slot, value);
  }
}

/** What a handler sees of its job. Each member works when it is destructured. */
export class Context implements PoolJobContext {
  readonly #job: RunningJob;

  constructor(job: RunningJob) {
    this.#job = job;
  }

  get signal(): AbortSignal {
    return this.#job.signal;
  }

  get cancelled(): boolean {
    return this.#job.isCancelled;
  }

  get progress(): (value: unknown) => void {
    return (value) => this.#job.report(value);
  }
}

/** An ordinary signal learns nothing while a synchronous loop keeps the event loop from turning. */
function pollOnRead(signal: AbortSignal, poll: () => void): void {
  for (const key of ['aborted', 'reason'] as const) {
    Object.defineProperty(signal, key, { get: () => (poll(), Reflect.get(AbortSignal.prototype, key, signal)) });
  }
  Object.defineProperty(signal, 'throwIfAborted', {
    value: () => {
      if (signal.aborted) throw signal.reason;
    },
  });
}
