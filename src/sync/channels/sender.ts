/**
 * One thread's sending end. No step waits for another thread, or is ever repeated because of one.
 *
 * A send that races with `close()` must either fail or arrive. A receiver that finds the channel closed and a ring
 * empty sets SEALED in its HEAD by compare-and-swap. A sender that finds the channel closed just after it published
 * sets LATE_SEND there. Whichever is first decides: the seal keeps the message from all receivers, and the other flag
 * makes a receiver that was about to seal look again.
 */
import { load, or, store } from '../../memory/atomics.js';
import type { Cargo } from '../buffers/cargo.js';
import { outOfMemory } from './arena.js';
import { takePlace, type Hub } from './hub.js';
import type { Payload, Staged } from './payload.js';
import { FIRST_SERIAL, Head, Header, NumberRecord, recordBytes, Ring, SMALLEST_RING_BYTES, State } from './ring.js';
import { largestRingBytes, MOST_CAPACITY, powerAbove } from './settings.js';

export class Sender {
  readonly #hub: Hub;
  readonly #payload: Payload;
  #capacity: number;
  readonly #largestRing: number;
  #ring: Ring;
  /** The first ring that may still hold a message. */
  #oldest: Ring;
  #tail = 0;
  #serial = 0;
  /** As last seen. Receivers only ever add room, so HEAD is read only when these run out. */
  #head = 0;
  #messagesLeft = 0;
  /** A payload at the tail may take as many bytes as lie between the tail and this position. */
  #roomEnd = 0;

  /** Carries on where the last owner of the place stopped. */
  constructor(hub: Hub) {
    this.#hub = hub;
    this.#payload = hub.payload;
    this.#capacity = Math.min(hub.options.capacity, MOST_CAPACITY) | 0;
    this.#largestRing = largestRingBytes(hub.options);
    this.#ring = this.#oldest = firstRing(hub, hub.laneIndex(takePlace(hub.senders, 'senders')));
    this.#enter(this.#ring);
    this.#checkOpen();
  }

  /** False when there is no room. The caller rings the bell. */
  send(value: unknown): boolean {
    // The whole of the common case in one piece, since V8 inlines only so much.
    const ring = this.#ring;
    const tail = this.#tail;
    const payload = this.#payload;
    if (this.#messagesLeft <= 0 || this.#hub.peekClosed()) return this.#mayStart() && this.send(value);
    const at = ring.start + (tail & ring.mask);
    const length = payload.write(value, ring.memory, at + Header.BYTES, (this.#roomEnd - tail) | 0);
    if (length < 0 || payload.cargo !== undefined) return this.#sendUncommon(value, length);
    const { words } = ring;
    const next = ring.indexOf((this.#tail = (tail + recordBytes(length)) | 0));
    words[next + Header.STATE] = State.EMPTY;
    words[next + Header.SERIAL] = this.#serial = (this.#serial + 1) | 0;
    this.#messagesLeft--;
    store(words, (at >> 2) + Header.STATE, length + 1);
    if (this.#hub.peekClosed()) this.#settleLateSend(tail);
    return true;
  }

  /** As `send`, but small enough for V8 to inline, so the number is never boxed. False when only `send` can tell. */
  sendNumber(value: number): boolean {
    const hub = this.#hub;
    const tail = this.#tail;
    if (((this.#roomEnd - tail) | 0) < Header.BYTES) this.#lookAgain();
    if (this.#messagesLeft <= 0 || ((this.#roomEnd - tail) | 0) < Header.BYTES || hub.peekClosed()) return false;
    const { words, memory, start, mask } = this.#ring;
    const { numberBytes } = hub.payload;
    const at = start + (tail & mask);
    if (numberBytes === 8) memory.view.setFloat64(at + Header.BYTES, value, true);
    else if (numberBytes === 4 && (value | 0) === value) words[(at + Header.BYTES) >> 2] = value;
    else return false;
    const next = (start + ((this.#tail = (tail + NumberRecord.BYTES) | 0) & mask)) >> 2;
    words[next + Header.STATE] = State.EMPTY;
    words[next + Header.SERIAL] = this.#serial = (this.#serial + 1) | 0;
    this.#messagesLeft--;
    store(words, (at >> 2) + Header.STATE, numberBytes + 1);
    if (hub.peekClosed()) this.#settleLateSend(tail);
    return true;
  }

  #sendUncommon(value: unknown, length: number): boolean {
    const roomEnd = this.#roomEnd;
    if (length < 0 && this.#lookAgain() && this.#roomEnd !== roomEnd) length = this.#write(value);
    if (length < 0) return this.sendStaged(this.#payload.stageWithCargo(value));
    this.#dispatch(length, this.#payload.cargo);
    return true;
  }

  sendStaged({ bytes, cargo }: Staged): boolean {
    if (!this.#mayStart() || !this.#makeRoom(bytes.length)) return false;
    this.#ring.memory.bytes.set(bytes, this.#ring.payloadAt(this.#tail));
    this.#dispatch(bytes.length, cargo);
    return true;
  }

  /**
   * Sends typed values from the index `first` for as long as they fit as they come, and returns how many. Receivers
   * stop at the first header, so that alone needs an atomic store.
   */
  sendRun(values: ArrayLike<unknown>, first: number): number {
    if (!this.#payload.isTyped || !this.#mayStart()) return 0;
    const { words } = this.#ring;
    const position = this.#tail;
    const end = Math.min(values.length, first + this.#messagesLeft);
    let at = first;
    let firstState = 0;
    try {
      for (let length; at < end && (length = this.#write(values[at])) >= 0; at++) {
        const index = this.#passMessage(length);
        if (at === first) firstState = length + 1;
        else words[index + Header.STATE] = length + 1;
      }
    } catch (error) {
      if (at === first) throw error;
    }
    if (at > first) this.#publish(position, firstState);
    return at - first;
  }

  /** From now on, only the size of the largest ring limits what is in flight. */
  liftCapacity(): void {
    this.#capacity = MOST_CAPACITY | 0;
  }

  #mayStart(): boolean {
    this.#payload.checkNotWriting();
    this.#checkOpen();
    return this.#messagesLeft > 0 || this.#lookAgain();
  }

  #write(value: unknown): number {
    const ring = this.#ring;
    const payload = this.#payload;
    return payload.write(value, ring.memory, ring.payloadAt(this.#tail), (this.#roomEnd - this.#tail) | 0);
  }

  /** The bytes that a payload at the tail may take. The header after it needs room too. */
  #room(): number {
    const ring = this.#ring;
    const free = ring.size - ((this.#tail - this.#head) | 0) - Header.BYTES;
    return Math.min(ring.bytesToEnd(this.#tail), free) - Header.BYTES;
  }

  #dispatch(length: number, cargo: Cargo | undefined): void {
    if (cargo !== undefined) return this.#dispatchCargo(length, cargo);
    const position = this.#tail;
    this.#passMessage(length);
    this.#publish(position, length + 1);
  }

  #dispatchCargo(length: number, cargo: Cargo): void {
    cargo.depart();
    try {
      this.#dispatch(length, undefined);
    } catch (error) {
      cargo.turnBack();
      throw error;
    }
    cargo.putDown();
  }

  #passMessage(length: number): number {
    this.#serial = (this.#serial + 1) | 0;
    this.#messagesLeft--;
    return this.#pass(length + 1);
  }

  /** Moves the tail past a record, and returns the index of that record's header. */
  #pass(state: number): number {
    const ring = this.#ring;
    const index = ring.indexOf(this.#tail);
    const next = ring.indexOf((this.#tail = ring.after(this.#tail, state)));
    ring.words[next + Header.STATE] = State.EMPTY;
    ring.words[next + Header.SERIAL] = this.#serial;
    return index;
  }

  #publish(position: number, state: number): void {
    const ring = this.#ring;
    store(ring.words, ring.indexOf(position) + Header.STATE, state);
    if (this.#hub.peekClosed()) this.#settleLateSend(position);
  }

  #settleLateSend(position: number): void {
    const ring = this.#ring;
    if (or(ring.words, ring.headIndex, Head.LATE_SEND) === (position | Head.SEALED)) this.#checkOpen();
  }

  /** Learns what has been received. Returns whether one more message may be in flight. */
  #lookAgain(): boolean {
    for (let ring = this.#oldest; ; this.#oldest = ring = ring.next()) {
      const head = ring.head() & Head.POSITION;
      const index = ring.indexOf(head);
      if (ring.words[index + Header.STATE] === State.MOVED) continue;
      if (ring.offset === this.#ring.offset) this.#head = head;
      this.#roomEnd = (this.#tail + this.#room()) | 0;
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
    if (used + recordBytes(length) + Header.BYTES <= ring.size) store(ring.words, this.#pass(State.WRAP), State.WRAP);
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
      if (state === State.EMPTY) return void (this.#roomEnd = this.#tail);
      if (state === State.MOVED) return this.#enter(ring.next());
      this.#tail = ring.after(this.#tail, state);
    }
  }

  #checkOpen(): void {
    if (this.#hub.peekClosed()) throw this.#hub.closedError('so nothing more can be sent');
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
