/** The pooled buffers in one message. ledger.ts says why a thread's death at any of these steps loses none. */
import { PolyrhythmError } from '../../base/errors.js';
import type { ByReference } from '../../memory/codec/codec.js';
import { poolNamed, rememberPool } from './known-pools.js';
import { Hold, OwnedBuffer, PooledBuffer, SharedBuffer } from './pooled-buffer.js';

type Token = [pool: string, reference: number, ticket: number, byteLength: number];

export class Cargo {
  readonly #tickets = new Map<Hold, number>();
  #hasDeparted = false;

  get size(): number {
    return this.#tickets.size;
  }

  add(hold: Hold, ticket: number): void {
    this.#tickets.set(hold, ticket);
  }

  /** Before the message is published. From here the sender cannot use them. */
  depart(): void {
    if (this.#hasDeparted) return;
    for (const hold of this.#tickets.keys()) hold.checked();
    this.#hasDeparted = true;
    for (const [hold, ticket] of this.#tickets) {
      hold.ending = 'sent';
      hold.ledger.send(hold.reference, ticket);
    }
  }

  /** After a send that failed. */
  turnBack(): void {
    if (this.#hasDeparted) this.arrive();
    this.#hasDeparted = false;
  }

  /** Before a receiver claims the message. */
  pickUp(): void {
    for (const [{ ledger, reference }, ticket] of this.#tickets) ledger.startCarrying(reference, ticket);
  }

  /** Once the message is in the channel, or another receiver has claimed it. */
  putDown(): void {
    for (const { ledger, reference } of this.#tickets.keys()) ledger.stopCarrying(reference);
  }

  /** Frees those that no receiver has taken, for a message that will never be read. */
  discard(): void {
    for (const [{ ledger, reference }, ticket] of this.#tickets) {
      if (ledger.take(reference, ticket)) ledger.release(reference);
    }
  }

  /** Makes them this thread's. False if a carrier died with one: then the others are released too. */
  arrive(): boolean {
    const taken = [...this.#tickets].filter(([{ ledger, reference }, ticket]) => ledger.take(reference, ticket));
    const isWhole = taken.length === this.#tickets.size;
    for (const [hold] of taken) {
      hold.ending = undefined;
      if (!isWhole) hold.release();
    }
    return isWhole;
  }
}

/** Turns pooled buffers into tokens and back for the codec, and notes them as the cargo. */
export class CargoClerk implements ByReference {
  /** Where buffers are refused, this names what would have carried one. */
  refusedIn: string | undefined;
  /** Of the message that was handled last. */
  cargo: Cargo | undefined;

  toToken(object: object): Token | undefined {
    if (!(object instanceof PooledBuffer)) return undefined;
    if (this.refusedIn !== undefined) {
      const message = `${this.refusedIn} cannot hold a buffer of a BufferPool. Send that through a Channel.`;
      throw new PolyrhythmError('ERR_INVALID_MESSAGE', message);
    }
    const { ledger, reference, byteLength } = object.hold.checked();
    const ticket = ledger.newTicket(reference);
    (this.cargo ??= new Cargo()).add(object.hold, ticket);
    rememberPool(ledger);
    return [ledger.settings.id, reference, ticket, byteLength];
  }

  fromToken(token: unknown): PooledBuffer {
    const [pool, reference, ticket, byteLength] = token as Token;
    const hold = new Hold(poolNamed(pool), reference, byteLength);
    (this.cargo ??= new Cargo()).add(hold, ticket);
    return hold.ledger.isOwner(reference) ? new OwnedBuffer(hold) : new SharedBuffer(hold);
  }
}
