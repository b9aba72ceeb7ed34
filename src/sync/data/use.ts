import { PolyrhythmError } from '../../base/errors.js';
import { Guard, type Guarded } from '../locks/guard.js';

interface Source {
  readonly revoked: boolean;
}

/** One use of a `Revocable`. It stands between the user's guard and the lock's, so a `Condvar` cannot get back in. */
export class Use<Data> implements Guarded<Data> {
  readonly name = 'Revocable';
  readonly data: Data;
  readonly #source: Source;
  readonly #inner: Guard<Data>;

  private constructor(source: Source, inner: Guard<Data>) {
    this.data = inner.data;
    this.#source = source;
    this.#inner = inner;
  }

  /** Gives the lock back if revoking has begun. */
  static ifOpen<Data>(source: Source, inner: Guard<Data> | undefined): Guard<Data> | undefined {
    if (inner !== undefined && !source.revoked) return new Guard(new Use(source, inner), inner.ownerDied);
    inner?.unlock();
    return undefined;
  }

  static orFail<Data>(source: Source, inner: Guard<Data> | undefined): Guard<Data> {
    return Use.ifOpen(source, inner) ?? refuse();
  }

  get isOrphaned(): boolean {
    return this.#inner.lockIsOrphaned;
  }

  release(): void {
    this.#inner.suspend('unlock()');
  }

  async retake(): Promise<boolean> {
    await this.#inner.resume();
    return this.#admit();
  }

  retakeSync(): boolean {
    this.#inner.resumeSync();
    return this.#admit();
  }

  refuseToBlock(call: string): void {
    this.#inner.assertMayBlock(call);
  }

  #admit(): boolean {
    if (!this.#source.revoked) return this.#inner.ownerDied;
    this.#inner.unlock();
    return refuse();
  }
}

function refuse(): never {
  throw new PolyrhythmError('ERR_CLOSED', 'The Revocable has been revoked, for good. Stop using what it guarded.');
}
