import { PolyrhythmError } from '../../base/errors.js';
import { waitSync } from '../../memory/waiting/blocking.js';
import type { Condition, ParkingSpot } from '../../memory/waiting/condition.js';
import type { WaitOptions } from '../../memory/waiting/options.js';
import { WaitLine } from '../../memory/waiting/promised.js';
import type { Spinner } from '../../memory/waiting/spinner.js';
import type { Fill, WaiterTable } from './waiter-table.js';

/** One wait in a table, from its own side. A wake-up that comes before a time-out or an abort wins, so none is lost. */
export class Stay implements Condition<true> {
  readonly call = 'wait()';
  readonly awaited = 'a wake-up';
  readonly spots: readonly ParkingSpot[];
  readonly spinner: Spinner;
  readonly slot: number;
  readonly #table: WaiterTable;
  readonly #isAlarmed: (() => boolean) | undefined;
  #line: WaitLine | undefined;
  #isWoken = false;
  #hasLeft = false;

  /** `isAlarmed` is asked on patrol, and ends the wait as a wake-up would. */
  constructor(table: WaiterTable, describe?: Fill, isAlarmed?: () => boolean) {
    this.#isAlarmed = isAlarmed;
    this.#table = table;
    this.slot = table.enter(describe);
    this.spots = [table.spotOf(this.slot)];
    this.spinner = table.spinner;
  }

  /** Whether a wait or an attempt has seen the wake-up. */
  get isWoken(): boolean {
    return this.#isWoken;
  }

  attempt(): true | undefined {
    if (!this.#hasLeft) this.#isWoken ||= this.#table.isWoken(this.slot);
    else if (!this.#isWoken) {
      throw new PolyrhythmError('ERR_RELEASED', 'This waiter has left without a wake-up. Call enter() again.');
    }
    return this.#isWoken || undefined;
  }

  recover(): void {
    this.#table.patrol();
    if (!this.#isAlarmed?.()) return;
    this.abandon();
    this.#isWoken = true;
  }

  abandon(): void {
    if (!this.#hasLeft) this.#isWoken ||= this.#table.withdraw(this.slot);
  }

  async wait(options: WaitOptions | undefined): Promise<void> {
    try {
      await (this.#line ??= new WaitLine()).wait(this, options);
    } catch (error) {
      // With a signal that had aborted already, the wait has not looked for its wake-up.
      if (options?.signal?.aborted) this.abandon();
      if (!this.#isWoken) throw error;
    }
  }

  waitSync(timeoutMs: number): void {
    try {
      waitSync(this, timeoutMs);
    } catch (error) {
      if (!this.#isWoken) throw error;
    }
  }

  /** A wake-up that was not seen goes to the next wait. Leaving again is harmless. */
  leave(): void {
    if (this.#hasLeft) return;
    this.#hasLeft = true;
    this.#table.leave(this.slot, this.#isWoken);
    this.#line?.advance();
  }
}
