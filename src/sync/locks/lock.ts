import type { Region } from '../../memory/region.js';
import { SharedObject, type Handle } from '../../memory/shared-object.js';
import { limitsOf, timeoutOf, type SyncWaitOptions, type WaitOptions } from '../../memory/waiting/options.js';
import { resolveFairly } from '../../memory/waiting/turns.js';
import type { DataOf, LockData } from './data.js';
import { Exclusive } from './exclusive.js';
import { Guard } from './guard.js';
import type { Settings } from './options.js';
import type { Protocol, Site } from './protocol.js';
import { checkSynchronous, runHolding, runHoldingSync } from './scoped.js';

/**
 * What `Mutex`, `SpinLock`, `TicketLock` and `McsLock` have in common. They differ only in who goes next and how the
 * others wait. None is re-entrant, and each passes on when its holder's thread ends.
 */
export abstract class Lock<Of extends LockData = undefined> extends SharedObject {
  readonly #region: Region<Settings<unknown>>;
  readonly #side: Exclusive<DataOf<Of>>;

  /** @internal */
  constructor(name: string, region: Region<Settings<unknown>>, protocolAt: (site: Site) => Protocol) {
    super();
    const { words, threads, settings } = region;
    const site = { name, words, threads, places: settings.places };
    this.#region = region;
    this.#side = new Exclusive(site, protocolAt(site), settings.stored);
  }

  /** Send this to a plain `Worker`, and call `attach` on it there. */
  get handle(): Handle<this> {
    return this.#region.handleOf(this);
  }

  /** Whether a live thread holds it. The answer may be out of date at once: it is for display, not for decisions. */
  get isLocked(): boolean {
    return this.#side.isLocked;
  }

  /**
   * Waits for the lock while the event loop runs on. The calls of one thread are served in their order. One that is
   * aborted or times out has taken nothing, and gives up its turn.
   */
  lock(options?: WaitOptions): Promise<Guard<DataOf<Of>>> {
    const side = this.#side;
    try {
      const limits = limitsOf('lock()', options);
      if (side.grab()) return resolveFairly(new Guard(side, false));
      return side.wait(limits).then((ownerDied) => resolveFairly(new Guard(side, ownerDied)));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Blocks the thread until it has the lock. Throws `ERR_DEADLOCK` if this thread holds it or is queued for it. */
  lockSync(options?: SyncWaitOptions): Guard<DataOf<Of>> {
    const side = this.#side;
    const timeoutMs = timeoutOf('lockSync()', options);
    return new Guard(side, !side.grab() && side.waitSync(timeoutMs));
  }

  /** Takes the lock if that needs no wait, or gives `undefined`. It jumps no queue that `lock()` would keep. */
  tryLock(): Guard<DataOf<Of>> | undefined {
    const ownerDied = this.#side.tryTake();
    return ownerDied === undefined ? undefined : new Guard(this.#side, ownerDied);
  }

  /** Holds the lock until `run` has settled, and gives its result. The options limit the wait, not the run. */
  with<Result>(run: (guard: Guard<DataOf<Of>>) => Result, options?: WaitOptions): Promise<Awaited<Result>> {
    return runHolding('with()', run, () => this.lock(options));
  }

  /** Blocks for the lock, holds it until `run` returns or throws, and gives its result. */
  withSync<Result>(run: (guard: Guard<DataOf<Of>>) => Result, options?: SyncWaitOptions): Result {
    checkSynchronous('withSync()', run);
    return runHoldingSync(run, this.lockSync(options));
  }
}
