/**
 * The lock word (lock-word.ts) with a ticket queue behind it.
 *
 * A fair lock always goes to the first in the queue. The other kind goes to whoever asks while it is free, which saves
 * a wake-up for each hand-over, until the first has been passed over for a millisecond and sets RESERVED.
 *
 * No wake-up is lost, because a sleeper always has either a flag in the word, or a waiter ahead that is awake. That one
 * sets the flag when it parks or takes the lock, and rings the next when it gives up.
 */
import { and, compareExchange, load, now, or } from '../../memory/atomics.js';
import { selfId } from '../../memory/thread-table.js';
import type { Bell } from '../../memory/waiting/bell.js';
import type { Condition, ParkingSpot } from '../../memory/waiting/condition.js';
import { Spinner } from '../../memory/waiting/spinner.js';
import { freeIfOwnerDied, ownerOf, State, Word, type IsDead } from './lock-word.js';
import { LockWaiter, type Protocol, type Site } from './protocol.js';
import { Ticket, TicketQueue } from './ticket-queue.js';

const PATIENCE_MS = 1;

export class TicketProtocol implements Protocol {
  readonly queue: TicketQueue;
  readonly isFair: boolean;
  readonly spinner = new Spinner();
  readonly #site: Site;
  readonly #words: Int32Array;

  constructor(site: Site, isFair: boolean) {
    this.queue = new TicketQueue(site);
    this.isFair = isFair;
    this.#site = site;
    this.#words = site.words;
  }

  grab(): boolean {
    return compareExchange(this.#words, Word.STATE, State.FREE, selfId) === State.FREE;
  }

  attempt(ticket: number = Ticket.NONE): boolean | undefined {
    const words = this.#words;
    for (;;) {
      const seen = load(words, Word.STATE);
      if ((seen & State.OWNER) !== 0) return undefined;
      if ((this.isFair || (seen & State.RESERVED) !== 0) && !this.queue.isTurnOf(ticket)) return undefined;
      if (compareExchange(words, Word.STATE, seen, selfId) !== seen) continue;
      if (ticket !== Ticket.NONE) this.queue.leave();
      // The flags are cleared first and the queue is read second, so a waiter that joins meanwhile sets them itself.
      if ((ticket !== Ticket.NONE || seen !== State.FREE) && !this.queue.isTurnOf(Ticket.NONE)) this.flagWaiter(false);
      return (seen & State.DIED) !== 0;
    }
  }

  flagWaiter(isStarving: boolean): void {
    or(this.#words, Word.STATE, this.isFair || isStarving ? State.RESERVED : State.PARKED);
  }

  recover(isDead: IsDead): void {
    const wasFreed = freeIfOwnerDied(this.#words, isDead);
    if (ownerOf(this.#words) === State.FREE && (this.queue.dropDead(isDead) || wasFreed)) this.queue.ringFirst();
  }

  waiter(isBlocking: boolean): Condition<boolean> {
    return new TicketWaiter(this.#site, this, isBlocking);
  }

  release(): void {
    if (compareExchange(this.#words, Word.STATE, selfId, State.FREE) !== selfId) this.#handOn();
  }

  #handOn(): void {
    if ((and(this.#words, Word.STATE, State.RESERVED) & State.RESERVED) !== 0) this.queue.ringFirst();
    else this.queue.ringEnough();
  }
}

class TicketWaiter extends LockWaiter implements Condition<boolean>, ParkingSpot {
  readonly spots = [this];
  readonly spinner: Spinner | undefined;
  readonly words: Int32Array;
  readonly index: number;
  readonly #lock: TicketProtocol;
  readonly #bell: Bell;
  readonly #isBlocking: boolean;
  #ticket: number;
  #isQueued = false;
  #starvesAt: number | undefined;

  constructor(site: Site, lock: TicketProtocol, isBlocking: boolean) {
    super(site, lock);
    this.#lock = lock;
    this.#bell = lock.queue.bell(lock.queue.place);
    this.#isBlocking = isBlocking;
    this.words = site.words;
    this.index = this.#bell.index;
    this.spinner = isBlocking || ownerOf(site.words) !== selfId ? lock.spinner : undefined;
    // Drawn now, so that a promise keeps its turn while it stands behind others of its own thread.
    this.#ticket = lock.isFair ? lock.queue.draw(isBlocking) : Ticket.NONE;
  }

  attempt(): boolean | undefined {
    if (this.#lock.isFair && !this.#isQueued) {
      this.#join();
      this.#lock.flagWaiter(false);
    }
    return this.#lock.attempt(this.#ticket);
  }

  mark(): number {
    if (!this.#isQueued) this.#join();
    const marked = this.#bell.mark();
    this.#lock.flagWaiter(!this.#lock.isFair && this.#isStarving());
    return marked;
  }

  abandon(): void {
    if (!this.#isQueued) return;
    this.#lock.queue.leave();
    if (this.#lock.isFair) this.#lock.queue.ringFirst();
    else this.#lock.queue.ringEnough();
  }

  #join(): void {
    const { queue } = this.#lock;
    queue.show((this.#ticket ||= queue.draw(this.#isBlocking)));
    this.#isQueued = true;
  }

  #isStarving(): boolean {
    if (!this.#lock.queue.isTurnOf(this.#ticket)) return false;
    const time = now();
    return time >= (this.#starvesAt ??= time + PATIENCE_MS);
  }
}
