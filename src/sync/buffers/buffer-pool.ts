import { PolyrhythmError } from '../../base/errors.js';
import { checkOptions, wholeNumber } from '../../base/options.js';
import { now } from '../../memory/atomics.js';
import { Line, roundUp } from '../../memory/layout.js';
import { Region, uniqueId } from '../../memory/region.js';
import { SharedObject, type Handle } from '../../memory/shared-object.js';
import { waitSync } from '../../memory/waiting/blocking.js';
import type { Condition } from '../../memory/waiting/condition.js';
import { timeoutOf, type SyncWaitOptions, type WaitOptions } from '../../memory/waiting/options.js';
import { WaitLine } from '../../memory/waiting/promised.js';
import { Spinner } from '../../memory/waiting/spinner.js';
import { forgetFinishedPools, rememberPool } from './known-pools.js';
import { Ledger, type PoolSettings } from './ledger.js';
import { Hold, OwnedBuffer } from './pooled-buffer.js';

export interface BufferPoolOptions {
  /** How many buffers there are. */
  count: number;
  /** The size of each. */
  bufferBytes: number;
  /** The most references to one shared buffer, held or in channels. By default 64. */
  readers?: number | undefined;
}

const MOST_BUFFERS = 65_536;
const MOST_READERS = 1024;
const DEFAULT_READERS = 64;
const MOST_POOL_BYTES = 2 ** 32;
/** Looking for dead holders asks the kernel, which a loop over `tryAcquire()` must not do each time. */
const RECOVERY_GAP_MS = 1;

/** Buffers of one size in shared memory, which pass between threads with no copy. Those of a dead thread come back. */
export class BufferPool extends SharedObject {
  readonly #region: Region<PoolSettings>;
  readonly #ledger: Ledger;
  readonly #line = new WaitLine();
  readonly #freeBuffer: Condition<OwnedBuffer>;
  #nextRecoveryAt = 0;

  constructor(options: BufferPoolOptions) {
    super();
    this.#region = Region.revived<PoolSettings>(options) ?? Ledger.createRegion(settle(options));
    const ledger = (this.#ledger = new Ledger(this.#region, this));
    if (!this.#region.isNew) rememberPool(ledger);
    this.#freeBuffer = {
      call: 'acquire()',
      awaited: 'a free buffer',
      spots: [ledger.bell],
      spinner: new Spinner(),
      attempt: () => this.#take(),
      recover: () => ledger.recover(),
    };
  }

  /** Send this to a plain `Worker`, and call `attach` there. */
  get handle(): Handle<this> {
    rememberPool(this.#ledger);
    return this.#region.handleOf(this);
  }

  /** How many buffers there are. */
  get count(): number {
    return this.#ledger.settings.count;
  }

  /** The size of each buffer. */
  get bufferBytes(): number {
    return this.#ledger.settings.bufferBytes;
  }

  /** How many buffers are free now, those of dead threads included. */
  get available(): number {
    this.#ledger.recover();
    return this.#ledger.countFree();
  }

  /** Whether any thread has called `close`. Buffers may still be out. */
  get closed(): boolean {
    return this.#ledger.isClosed();
  }

  /** A free buffer, or `undefined`. It still holds what its last user left in it. */
  tryAcquire(): OwnedBuffer | undefined {
    const buffer = this.#takeInTurn();
    if (buffer !== undefined || now() < this.#nextRecoveryAt) return buffer;
    this.#ledger.recover();
    this.#nextRecoveryAt = now() + RECOVERY_GAP_MS;
    return this.#takeInTurn();
  }

  /**
   * Waits for a free buffer. One thread's waits are served in the order of the calls; between threads, the quickest
   * wins. A wait that is aborted or times out has taken nothing.
   */
  acquire(options?: WaitOptions): Promise<OwnedBuffer> {
    return this.#line.wait(this.#freeBuffer, options);
  }

  /** Blocks the thread until a buffer is free. A wait that times out has taken nothing. */
  acquireSync(options?: SyncWaitOptions): OwnedBuffer {
    const timeoutMs = timeoutOf('acquireSync()', options);
    return this.#takeInTurn() ?? waitSync({ ...this.#freeBuffer, attempt: () => this.#takeInTurn() }, timeoutMs);
  }

  /** From now on, acquiring fails with `ERR_CLOSED` on all threads. Buffers that are out stay good. */
  close(): void {
    this.#ledger.close();
    forgetFinishedPools();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #takeInTurn(): OwnedBuffer | undefined {
    return this.#line.isEmpty || this.#line.advance() ? this.#take() : undefined;
  }

  #take(): OwnedBuffer | undefined {
    const ledger = this.#ledger;
    const reference = ledger.acquire();
    // Asked afterwards, so that a thread which finds the pool closed and whole knows that it will stay so.
    if (ledger.isClosed()) {
      if (reference !== undefined) ledger.release(reference);
      throw new PolyrhythmError('ERR_CLOSED', 'The BufferPool is closed. Make a new one.');
    }
    return reference === undefined ? undefined : new OwnedBuffer(new Hold(ledger, reference, this.bufferBytes));
  }
}

function settle(options: BufferPoolOptions | undefined): PoolSettings {
  checkOptions('new BufferPool()', options, ['count', 'bufferBytes', 'readers']);
  const count = wholeNumber('The count of a BufferPool', options?.count, 1, MOST_BUFFERS);
  const mostBytes = Math.floor(MOST_POOL_BYTES / count / Line.BYTES) * Line.BYTES;
  const bufferBytes = wholeNumber(`The bufferBytes of a BufferPool of ${count}`, options?.bufferBytes, 1, mostBytes);
  const readers = wholeNumber('The readers of a BufferPool', options?.readers ?? DEFAULT_READERS, 1, MOST_READERS);
  const stride = roundUp(bufferBytes, Line.BYTES);
  try {
    return { id: uniqueId(), count, bufferBytes, readers, stride, memory: new SharedArrayBuffer(count * stride) };
  } catch (cause) {
    const message = `There is no memory for ${count} buffers of ${bufferBytes} bytes. Ask for fewer or smaller ones.`;
    throw new PolyrhythmError('ERR_OUT_OF_MEMORY', message, { cause });
  }
}
