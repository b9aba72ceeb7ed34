import { selfId } from '../../memory/thread-table.js';
import { waitSync } from '../../memory/waiting/blocking.js';
import { Limits } from '../../memory/waiting/options.js';
import { WaitLine } from '../../memory/waiting/promised.js';
import { dataOutOfReach, openData, type Stored } from './data.js';
import { deadlock } from './deadlock.js';
import type { Guarded } from './guard.js';
import { ownerOf, State } from './lock-word.js';
import type { Protocol, Site } from './protocol.js';

/** One thread's side of a lock: the three waiting forms over any protocol. Each gives whether the last owner died. */
export class Exclusive<Data> implements Guarded<Data> {
  readonly name: string;
  readonly data: Data;
  readonly #site: Site;
  readonly #protocol: Protocol;
  readonly #line = new WaitLine();
  #isHeld = false;

  constructor(site: Site, protocol: Protocol, stored: Stored | undefined) {
    this.name = site.name;
    this.#site = site;
    this.#protocol = protocol;
    this.data = openData(stored, () => {
      if (!this.#isHeld) throw dataOutOfReach(this.name, 'it');
    });
  }

  get isLocked(): boolean {
    const owner = ownerOf(this.#site.words);
    return owner !== State.FREE && !this.#site.threads.isDeadThrottled(owner);
  }

  tryTake(): boolean | undefined {
    if (!this.#line.isEmpty) return undefined;
    const ownerDied = this.#protocol.grab() ? false : (this.#protocol.attempt() ?? this.#recoverAndAttempt());
    if (ownerDied !== undefined) this.#isHeld = true;
    return ownerDied;
  }

  /** The fast path of both waiting forms. */
  grab(): boolean {
    return this.#line.isEmpty && this.#protocol.grab() && (this.#isHeld = true);
  }

  waitSync(timeoutMs: number): boolean {
    if (ownerOf(this.#site.words) === selfId) throw deadlock('lockSync()', this.name, 'holds');
    this.refuseToBlock('lockSync()');
    return this.#taken(waitSync(this.#protocol.waiter(true), timeoutMs));
  }

  async wait(limits: Limits): Promise<boolean> {
    return this.#taken(await this.#line.wait(this.#protocol.waiter(false), limits));
  }

  release(): void {
    this.#isHeld = false;
    this.#protocol.release();
    if (!this.#line.isEmpty) this.#line.advance();
  }

  async retake(): Promise<boolean> {
    return !this.grab() && this.wait(Limits.NONE);
  }

  retakeSync(): boolean {
    return !this.grab() && this.waitSync(Infinity);
  }

  refuseToBlock(call: string): void {
    if (!this.#line.isEmpty) throw deadlock(call, this.name, 'is queued for');
  }

  #taken(ownerDied: boolean): boolean {
    this.#isHeld = true;
    return ownerDied;
  }

  #recoverAndAttempt(): boolean | undefined {
    this.#protocol.recover((thread) => this.#site.threads.isDeadThrottled(thread));
    return this.#protocol.attempt();
  }
}
