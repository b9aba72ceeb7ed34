import { invalidArgument } from '../../base/options.js';
import { Region } from '../../memory/region.js';
import { SharedObject, type Handle } from '../../memory/shared-object.js';
import { limitsOf, timeoutOf, type SyncWaitOptions, type WaitOptions } from '../../memory/waiting/options.js';
import { Hub, type ChannelSettings } from './hub.js';
import { Inlet } from './inlet.js';
import type { Batch } from './lane-reader.js';
import { Outlet } from './outlet.js';
import type { PayloadTypeFor } from './payload-type.js';
import { settleChannel, type ChannelOptions } from './settings.js';

/** How many messages one call of `receiveMany` puts into an empty array. */
const DEFAULT_BATCH = 65_536;
/** The types whose messages may go into a typed array. */
const NUMERIC_TYPES: readonly unknown[] = ['f64', 'i32', undefined];

/**
 * A queue between threads, in shared memory. Each message reaches one receiver, and each sending thread's messages
 * arrive in order. A thread that is killed at any point blocks no other and corrupts no message.
 */
export class Channel<Value = unknown> extends SharedObject {
  readonly #region: Region<ChannelSettings>;
  readonly #hub: Hub;
  /** Asked first, so that V8 does not spend its budget for inlining on a way that other channels never take. */
  readonly #isOfNumbers: boolean;
  #inlet: Inlet | undefined;
  #outlet: Outlet<Value> | undefined;

  constructor(options?: ChannelOptions<PayloadTypeFor<Value>>) {
    super();
    this.#region = Region.revived<ChannelSettings>(options) ?? Hub.createRegion(settleChannel(options));
    this.#hub = new Hub(this.#region, this);
    this.#isOfNumbers = this.#hub.payload.numberBytes > 0;
  }

  /** Send this to a plain `Worker`, and call `attach` there. */
  get handle(): Handle<this> {
    return this.#region.handleOf(this);
  }

  /** Whether any thread has called `close`. Messages may still wait. */
  get closed(): boolean {
    return this.#hub.isClosed();
  }

  /** @internal */
  get hub(): Hub {
    return this.#hub;
  }

  /** @internal Reading it takes this thread's place among the senders. */
  get inlet(): Inlet {
    return (this.#inlet ??= new Inlet(this.#hub));
  }

  /** @internal Reading it takes this thread's place among the receivers. */
  get outlet(): Outlet<Value> {
    return (this.#outlet ??= new Outlet(this.#hub));
  }

  /** False when this thread has `capacity` messages in flight, or earlier sends of its own still wait. */
  trySend(value: Value): boolean {
    return this.inlet.trySend(value);
  }

  /**
   * Waits for room. The value is copied at the call, and one thread's sends go in the order of the calls. A send that
   * is aborted or times out has sent nothing.
   */
  send(value: Value, options?: WaitOptions): Promise<void> {
    try {
      const limits = limitsOf('send()', options);
      return this.inlet.send(value, limits);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Blocks the thread until there is room. A send that times out has sent nothing. */
  sendSync(value: Value, options?: SyncWaitOptions): void {
    if (options === undefined && typeof value === 'number' && this.#inlet?.trySendNumber(value)) return;
    const timeoutMs = timeoutOf('sendSync()', options);
    this.inlet.sendSync(value, timeoutMs);
  }

  /** Sends from the front for as long as it can, and returns how many. It throws only if it cannot send the first. */
  sendMany(values: ArrayLike<Value>): number {
    checkBatch('The argument of sendMany()', values);
    return this.inlet.sendMany(values);
  }

  /** The next message, or `undefined` when there is none, whether or not the channel is closed. */
  tryReceive(): Value | undefined {
    return this.outlet.tryReceive();
  }

  /**
   * Waits for a message. One thread's receives are served in the order of the calls; between threads, the quickest
   * wins. A receive that is aborted or times out has taken nothing.
   */
  receive(options?: WaitOptions): Promise<Value> {
    try {
      return this.outlet.receive(options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Blocks the thread until there is a message. A receive that times out has taken nothing. */
  receiveSync(options?: SyncWaitOptions): Value {
    const number = this.#isOfNumbers && options === undefined ? this.#outlet?.takeNumber(this.#outlet) : undefined;
    if (number !== undefined) return number;
    const timeoutMs = timeoutOf('receiveSync()', options);
    return this.outlet.receiveSync(timeoutMs);
  }

  /** Fills `into` from the front with messages that wait, and returns how many. An empty array grows to take them. */
  receiveMany(into: Batch<Value>): number {
    checkBatch('The argument of receiveMany()', into);
    if (!Array.isArray(into) && !NUMERIC_TYPES.includes(this.#hub.options.type)) {
      throw invalidArgument('The argument of receiveMany()', into, 'a plain array, since the messages are no numbers');
    }
    if (into.length > 0 || !Array.isArray(into)) return this.outlet.receiveMany(into, into.length);
    return ((into as Value[]).length = this.outlet.receiveMany(into, DEFAULT_BATCH));
  }

  /** Ends when the channel is closed and empty. Leaving the loop early leaves the channel open. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Value> {
    const { outlet } = this;
    return {
      next: () => outlet.next(undefined),
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  /**
   * Ends the channel for all threads. Sends fail with `ERR_CLOSED` from now on, and receives do once it is empty. The
   * error's `cause` is a copy of `reason`. Closing again does nothing.
   */
  close(reason?: unknown): void {
    this.#hub.close(reason);
  }
}

function checkBatch(what: string, batch: unknown): void {
  if (Array.isArray(batch) || (ArrayBuffer.isView(batch) && 'length' in batch)) return;
  throw invalidArgument(what, batch, 'an array or a typed array');
}
