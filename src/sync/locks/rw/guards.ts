import type { SyncWaitOptions, WaitOptions } from '../../../memory/waiting/options.js';
import { Guard, type Guarded } from '../guard.js';
import type { Holds } from './holds.js';

/** A share in an `RwLock`. Its `ownerDied` says that a writer died, and that no other has held the lock since. */
export type ReadGuard<Data = unknown> = Guard<Readonly<Data>>;

/** The sole hold on an `RwLock`. Each change of kind ends this guard and gives a new one, with no writer in between. */
export class WriteGuard<Data = unknown> extends Guard<Data> {
  readonly #holds: Holds<Data>;

  /** @internal */
  constructor(lock: Guarded<Data>, ownerDied: boolean, holds: Holds<Data>) {
    super(lock, ownerDied);
    this.#holds = holds;
  }

  /** Goes on as a reader, and lets in the readers at the front of the queue. */
  downgrade(): ReadGuard<Data> {
    return this.#holds.toRead(this, this.#holds.write);
  }

  /** As `downgrade`, but keeps the right to write again. */
  downgradeToUpgradable(): UpgradableGuard<Data> {
    return this.#holds.toUpgradable(this);
  }
}

/** A read that can become a write with no other writer in between. One at a time exists, beside any plain readers. */
export class UpgradableGuard<Data = unknown> extends Guard<Readonly<Data>> {
  readonly #holds: Holds<Data>;

  /** @internal */
  constructor(lock: Guarded<Data>, ownerDied: boolean, holds: Holds<Data>) {
    super(lock, ownerDied);
    this.#holds = holds;
  }

  /**
   * Waits for the other readers to leave, ahead of the queue, and gives a guard that replaces this one. If it is
   * aborted or times out, this guard still holds.
   */
  upgrade(options?: WaitOptions): Promise<WriteGuard<Data>> {
    return this.#holds.upgrade(this, options);
  }

  /** The blocking form of `upgrade`. Throws `ERR_DEADLOCK` if this thread is one of those other readers. */
  upgradeSync(options?: SyncWaitOptions): WriteGuard<Data> {
    return this.#holds.upgradeSync(this, options);
  }

  /** Upgrades if there is no other reader, or gives `undefined`. */
  tryUpgrade(): WriteGuard<Data> | undefined {
    return this.#holds.tryUpgrade(this);
  }

  /** Gives up the right to upgrade, for a plain read guard that replaces this one. */
  downgrade(): ReadGuard<Data> {
    const guard = this.#holds.toRead(this, this.#holds.upgradable);
    this.#holds.failUpgrades();
    return guard;
  }

  /** Releases the lock. An `upgrade()` that still waits rejects with `ERR_RELEASED`, as does a second call. */
  override unlock(): void {
    super.unlock();
    this.#holds.failUpgrades();
  }

  /** @internal Readers are let in again with the hold, behind the back of an upgrade that has shut them out. */
  override suspend(call: string): void {
    super.suspend(call);
    this.#holds.failUpgrades();
  }
}
