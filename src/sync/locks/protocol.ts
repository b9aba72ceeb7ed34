import type { ThreadTable } from '../../memory/thread-table.js';
import type { Condition } from '../../memory/waiting/condition.js';

export type IsDead = (thread: number) => boolean;

/** A lock's memory, as one thread sees it. */
export interface Site {
  /** The lock's class, for errors. */
  readonly name: string;
  readonly words: Int32Array;
  readonly threads: ThreadTable;
  /** How many live threads may have a place in its queue. */
  readonly places: number;
}

/** How a lock is taken and handed on. A step that takes it gives whether the last owner died, or else `undefined`. */
export interface Protocol {
  /** The fast path. It may fail on a lock that is free. */
  grab(): boolean | undefined;
  /** Takes the lock if that needs no wait and jumps no queue that must be kept. */
  attempt(): boolean | undefined;
  /** A spin before a blocking wait, for a lock at which that needs no place in a queue. */
  spin?(limitMs: number): boolean | undefined;
  /** Clears dead threads out of the way. */
  recover(isDead: IsDead): void;
  /** One wait, for the waiting core to run. */
  waiter(call: string, isBlocking: boolean): Condition<boolean>;
  release(): void;
  /** Whether a wait of this thread could be for itself. */
  isHeldHere(): boolean;
}

/** What the waits of all protocols have in common. */
export abstract class LockWaiter {
  readonly call: string;
  readonly #site: Site;
  readonly #protocol: Pick<Protocol, 'recover'>;

  constructor(call: string, site: Site, protocol: Pick<Protocol, 'recover'>) {
    this.call = call;
    this.#site = site;
    this.#protocol = protocol;
  }

  get awaited(): string {
    return `the ${this.#site.name}`;
  }

  recover(): void {
    this.#protocol.recover((thread) => this.#site.threads.isDead(thread));
  }
}
