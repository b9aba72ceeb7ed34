/**
 * The two ways to build a lock on an MCS queue (queue.ts).
 *
 * In order: the first node holds the lock, and stays queued until the release. The lock word only names the holder, so
 * the next one finds it still set if that thread died.
 *
 * Barging: the lock word is a spin lock that anyone may take. The queue picks the one waiter that may watch it.
 */
import { exchange, store } from '../../../memory/atomics.js';
import { selfId } from '../../../memory/thread-table.js';
import type { Condition } from '../../../memory/waiting/condition.js';
import { freeIfOwnerDied, isOwnedHere, ownerOf, State, Word } from '../lock-word.js';
import type { IsDead, Protocol, Site } from '../protocol.js';
import { SpinProtocol } from '../spin-protocol.js';
import { Node } from './nodes.js';
import { McsQueue } from './queue.js';
import { McsWaiter, type Front } from './waiter.js';

export class OrderedMcs implements Protocol, Front {
  readonly #site: Site;
  readonly #queue: McsQueue;
  #heldWith: number = Node.NONE;

  constructor(site: Site) {
    this.#site = site;
    this.#queue = new McsQueue(site);
  }

  grab(): boolean | undefined {
    return this.#queue.isEmpty ? this.#takeIfFirst() : undefined;
  }

  attempt(): boolean | undefined {
    return ownerOf(this.#site.words) === State.FREE ? this.#takeIfFirst() : undefined;
  }

  enter(node: number): boolean {
    this.#heldWith = node;
    return exchange(this.#site.words, Word.STATE, selfId) !== State.FREE;
  }

  recover(isDead: IsDead): void {
    freeIfOwnerDied(this.#site.words, isDead);
    if (ownerOf(this.#site.words) !== State.FREE) return;
    const node = this.#queue.join();
    if (node === Node.NONE) return;
    this.#queue.moveUp(node, isDead);
    this.#queue.leave(node);
  }

  waiter(call: string): Condition<boolean> {
    return new McsWaiter(call, this.#site, this.#queue, this);
  }

  release(): void {
    store(this.#site.words, Word.STATE, State.FREE);
    this.#queue.leave(this.#heldWith);
  }

  isHeldHere(): boolean {
    return isOwnedHere(this.#site.words);
  }

  #takeIfFirst(): boolean | undefined {
    const node = this.#queue.join();
    if (node === Node.NONE) return undefined;
    if (this.#queue.moveUp(node)) return this.enter(node);
    this.#queue.leave(node);
    return undefined;
  }
}

export class BargingMcs extends SpinProtocol implements Front {
  readonly word = this;
  readonly #site: Site;
  readonly #queue: McsQueue;

  constructor(site: Site) {
    super(site);
    this.#site = site;
    this.#queue = new McsQueue(site);
  }

  enter(node: number): boolean | undefined {
    const ownerDied = this.attempt();
    if (ownerDied !== undefined) this.#queue.leave(node);
    return ownerDied;
  }

  override waiter(call: string): Condition<boolean> {
    return new McsWaiter(call, this.#site, this.#queue, this);
  }
}
