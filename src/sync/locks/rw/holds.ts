import { waitSync } from '../../../memory/waiting/blocking.js';
import { timeoutOf, type SyncWaitOptions, type WaitOptions } from '../../../memory/waiting/options.js';
import { WaitLine } from '../../../memory/waiting/promised.js';
import { Access, deadlock, type Side } from '../access.js';
import { newGuard, type Guard } from '../guard.js';
import { UpgradableGuard, WriteGuard } from './guards.js';
import { Reading, UpgradableReading, type Writing } from './protocols.js';
import type { RwState } from './state.js';
import { UpgradeWaiter, type Upgrading } from './waiters.js';

/** One thread's ways to take a reader-writer lock, and to go from one kind of hold to another without letting go. */
export class Holds<Data> {
  readonly read: Access<Readonly<Data>, Guard<Readonly<Data>>>;
  readonly upgradable: Access<Data, UpgradableGuard<Data>>;
  readonly write: Access<Data, WriteGuard<Data>>;
  readonly #state: RwState;
  readonly #side: Side<Data>;
  /** Apart from the other waits, which may be for the very gate that the upgrade holds. */
  readonly #upgrades = new WaitLine();

  constructor(writing: Writing, side: Side<Data>) {
    const { state } = writing;
    this.#state = state;
    this.#side = side;
    this.read = new Access(side, 'read', new Reading(state), newGuard);
    this.upgradable = new Access(side, 'upgradableRead', new UpgradableReading(state), (access, ownerDied) => {
      return new UpgradableGuard(access, ownerDied, this);
    });
    this.write = new Access(side, 'write', writing, (access, ownerDied) => new WriteGuard(access, ownerDied, this));
  }

  /** A thread that reads already goes ahead of the queue, where it could wait for a writer that waits for it. */
  readSync(options: SyncWaitOptions | undefined): Guard<Readonly<Data>> {
    const state = this.#state;
    if (state.reads === 0 && state.role !== 'upgradable') return this.read.takeSync(options);
    timeoutOf('readSync()', options);
    state.addRead();
    return this.read.guard(state.writerDied);
  }

  async upgrade(guard: Upgrading, options: WaitOptions | undefined): Promise<WriteGuard<Data>> {
    return this.write.guard(await this.#upgrades.wait(new UpgradeWaiter('upgrade()', this.#state, guard), options));
  }

  upgradeSync(guard: Upgrading, options: SyncWaitOptions | undefined): WriteGuard<Data> {
    const timeoutMs = timeoutOf('upgradeSync()', options);
    guard.assertHeld('upgradeSync()');
    if (this.#state.reads > 0) throw deadlock('upgradeSync()', 'has another read guard of the RwLock');
    if (!this.#upgrades.isEmpty) throw deadlock('upgradeSync()', 'waits for an upgrade of the RwLock already');
    const waiter = new UpgradeWaiter('upgrade()', this.#state, guard);
    return this.write.guard(waiter.attempt() ?? waitSync(waiter, timeoutMs));
  }

  tryUpgrade(guard: Upgrading): WriteGuard<Data> | undefined {
    guard.assertHeld('tryUpgrade()');
    if (!this.#upgrades.isEmpty) return undefined;
    this.#state.dropDeadReaders((thread) => this.#side.site.threads.isDeadThrottled(thread));
    const waiter = new UpgradeWaiter('tryUpgrade()', this.#state, guard);
    const ownerDied = waiter.attempt();
    if (ownerDied !== undefined) return this.write.guard(ownerDied);
    waiter.abandon();
    return undefined;
  }

  /** Lets a pending upgrade find that its guard has gone. */
  failUpgrades(): void {
    this.#upgrades.advance();
  }

  toRead(guard: Guard<unknown>, from: Access<Data, unknown>): Guard<Readonly<Data>> {
    guard.assertHeld('downgrade()');
    this.#state.addRead();
    guard.retire('downgrade()');
    from.release();
    return this.read.guard(guard.ownerDied);
  }

  toUpgradable(guard: Guard<unknown>): UpgradableGuard<Data> {
    guard.retire('downgradeToUpgradable()');
    this.#state.stopWriting();
    this.#state.share();
    this.#side.line.advance();
    return this.upgradable.guard(guard.ownerDied);
  }
}
