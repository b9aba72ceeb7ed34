/**
 * One thread's sending end. No step waits for another thread, or is ever repeated because of one.
 *
 * A send that races with `close()` must either fail or arrive. A receiver that finds the channel closed and a ring
 * empty sets SEALED in its HEAD by compare-and-swap. A sender that finds the channel closed just after it published
 * sets LATE_SEND there. Whichever is first decides: the seal keeps the message from all receivers, and the other flag
 * makes a receiver that was about to seal look again.
 */
import { PolyrhythmError } from '../../base/errors.js';
import { load, or, store } from '../../memory/atomics.js';
import { outOfMemory } from './arena.js';
import { takePlace, type Hub } from './hub.js';
import type { Payload } from './payload.js';
import { FIRST_SERIAL, Head, Header, recordBytes, Ring, SMALLEST_RING_BYTES, State } from './ring.js';
import { largestRingBytes, powerAbove } from './settings.js';

export class Sender {
  readonly #hub: Hub;
  readonly #payload: Payload;
  readonly #capacity: number;
  readonly #largestRing: number;
  #ring: Ring;
  /** The first ring that may still hold a message. */
  #oldest: Ring;
  #tail = 0;
  #serial = 0;
  /** As last seen. Receivers only ever add room, so HEAD is read only when these run out. */
  #head = 0;
  #messagesLeft = 0;
  #isWriting = false;

  /** Carries on where the last owner of the place stopped. */
  constructor(hub: Hub) {
    this.#hub = hub;
    this.#payload = hub.payload;
    this.#capacity = Math.min(hub.options.capacity, 2 ** 30) | 0;
    this.#largestRing = largestRingBytes(hub.options);
    this.#ring = this.#oldest = firstRing(hub, hub.laneIndex(takePlace(hub.senders, 'senders')));
    this.#enter(this.#ring);
    this.#checkOpen();
  }

  /** False when there is no room. The caller rings the bell. */
  send(value: unknown): boolean {
    if (!this.#mayStart()) return false;
    const ring = this.#ring;
    const start = (ring.indexOf(this.#tail) << 2) + Header.BYTES;
    let length: number;
    this.#isWriting = true;
    try {
      length = this.#payload.write(value, ring.memory, start, Math.min(this.#room(), this.#payload.maxBytes));
    } finally {
      this.#isWriting = false;
    }
    if (length < 0) return this.sendStaged(this.#payload.stage(value));
    this.#publish(length);
    return true;
  }

  sendStaged(bytes: Uint8Array): boolean {
    if (!this.#mayStart() || !this.#makeRoom(bytes.length)) return false;
    this.#ring.memory.bytes.set(bytes, (this.#ring.indexOf(this.#tail) << 2) + Header.BYTES);
    this.#publish(bytes.length);
    return true;
  }

  #mayStart(): boolean {
    if (this.#isWriting || this.#hub.isKnownClosed()) throw this.#refusal();
    return this.#messagesLeft > 0 || this.#lookAgain();
  }

  /** The bytes that a payload at the tail may take. The header after it needs room too. */
  #room(): number {
    const ring = this.#ring;
    const free = ring.size - ((this.#tail - this.#head) | 0) - Header.BYTES;
    return Math.min(ring.bytesToEnd(this.#tail), free) - Header.BYTES;
  }

  #publish(length: number): void {
    const position = this.#tail;
    this.#serial = (this.#serial + 1) | 0;
    this.#messagesLeft--;
    this.#append(length + 1);
    if (this.#hub.isClosed()) this.#settleLateSend(position);
  }

  #append(state: number): void {
    const ring = this.#ring;
    const { words } = ring;
    const index = ring.indexOf(this.#tail);
    const next = ring.indexOf((this.#tail = ring.after(this.#tail, state)));
    words[next + Header.STATE] = State.EMPTY;
    words[next + Header.SERIAL] = this.#serial;
    store(words, index + Header.STATE, state);
  }

  #settleLateSend(position: number): void {
    const head = or(this.#ring.words, this.#ring.headIndex, Head.LATE_SEND);
    if (head === (position | Head.SEALED)) throw this.#refusal();
  }

  /** Learns what has been received. Returns whether one more message may be in flight. */
  #lookAgain(): boolean {
    for (let ring = this.#oldest; ; this.#oldest = ring = ring.next()) {
      const head = ring.head() & Head.POSITION;
      const index = ring.indexOf(head);
      if (ring.words[index + Header.STATE] === State.MOVED) continue;
      if (ring.offset === this.#ring.offset) this.#head = head;
      this.#messagesLeft = this.#capacity - ((this.#serial - ring.words[index + Header.SERIAL]) | 0);
      return this.#messagesLeft > 0;
    }
  }

  #makeRoom(length: number): boolean {
    if (length <= this.#room()) return true;
    this.#lookAgain();
    if (length <= this.#room()) return true;
    const ring = this.#ring;
    const used = ((this.#tail - this.#head) | 0) + ring.bytesToEnd(this.#tail);
    if (used + recordBytes(length) + Header.BYTES <= ring.size) this.#append(State.WRAP);
    else if (!this.#grow(length)) return false;
    // A receiver may have sealed the record before this one, and will not look further.
    this.#checkOpen();
    return true;
  }

  #grow(length: number): boolean {
    const ring = this.#ring;
    const size = Math.max(2 * ring.size, powerAbove(2 * recordBytes(length)));
    const next = size <= this.#largestRing ? Ring.create(this.#hub.arena, size, this.#serial) : undefined;
    if (next === undefined) return false;
    ring.setNext(next);
    store(ring.words, ring.indexOf(this.#tail) + Header.STATE, State.MOVED);
    this.#enter(next);
    return true;
  }

  /** Finds the tail, in this ring or a later one. */
  #enter(ring: Ring): void {
    this.#ring = ring;
    this.#tail = this.#head = ring.head() & Head.POSITION;
    for (;;) {
      const index = ring.indexOf(this.#tail);
      const state = load(ring.words, index + Header.STATE);
      this.#serial = ring.words[index + Header.SERIAL];
      if (state === State.EMPTY) return;
      if (state === State.MOVED) return this.#enter(ring.next());
      this.#tail = ring.after(this.#tail, state);
    }
  }

  #checkOpen(): void {
    if (this.#hub.isClosed()) throw this.#refusal();
  }

  #refusal(): PolyrhythmError {
    if (!this.#isWriting) return this.#hub.closedError('so nothing more can be sent');
    const message = 'A getter in a message sent another on the same channel. Send one after the other.';
    return new PolyrhythmError('ERR_INVALID_MESSAGE', message);
  }
}

function firstRing({ words, arena }: Hub, laneIndex: number): Ring {
  const offset = load(words, laneIndex);
  if (offset !== 0) return new Ring(arena, offset);
  const ring = Ring.create(arena, SMALLEST_RING_BYTES, FIRST_SERIAL);
  if (ring === undefined) throw outOfMemory();
  store(words, laneIndex, ring.offset);
  return ring;
}
