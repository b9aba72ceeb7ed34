import type { ThreadTable } from '../../memory/thread-table.js';
import type { Condition } from '../../memory/waiting/condition.js';
import type { IsDead } from './lock-word.js';

/** A lock's memory, as one thread sees it. */
export interface Site {
  /** The lock's class, for errors. */
  readonly name: string;
  readonly words: Int32Array;
  readonly threads: ThreadTable;
  /** How many live threads may have a place in its queue. */
  readonly places: number;
}

/** How a lock is taken and handed on. Where a step takes the lock, it gives whether the last owner died. */
export interface Protocol {
  /** The fast path. It may fail on a lock that is free. */
  grab(): boolean;
  /** Takes the lock if that needs no wait and jumps no queue that must be kept. */
  attempt(): boolean | undefined;
  /** Clears dead threads out of the way. */
  recover(isDead: IsDead): void;
  /** One wait, for the waiting core to run. */
  waiter(isBlocking: boolean): Condition<boolean>;
  release(): void;
}

/** What the waits of all protocols have in common. */
export abstract class LockWaiter {
  readonly call: string = 'lock()';
  protected readonly site: Site;
  readonly #protocol: Pick<Protocol, 'recover'>;

  constructor(site: Site, protocol: Pick<Protocol, 'recover'>) {
    this.site = site;
    this.#protocol = protocol;
  }

  get awaited(): string {
    return `the ${this.site.name}`;
  }

  recover(): void {
    this.#protocol.recover((thread) => this.site.threads.isDead(thread));
  }
}
