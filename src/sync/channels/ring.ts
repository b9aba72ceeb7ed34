/**
 * A ring of records with one writer. Each record is a header of two words and a payload, padded to 8 bytes.
 *
 * | STATE | meaning                                                             |
 * | ----- | ------------------------------------------------------------------- |
 * | EMPTY | the tail: the next record will be here                              |
 * | n > 0 | a message of n − 1 bytes                                            |
 * | WRAP  | the next record is at the start of the ring                         |
 * | MOVED | final: the next record is in a larger ring, which NEXT points to    |
 *
 * The writer fills a record, writes an EMPTY header after it, and then stores its STATE. So there is no tail word, a
 * small message reaches a spinning reader in one cache line, and a writer that is killed leaves nothing half visible.
 *
 * HEAD is the position of the oldest record. Positions count bytes and wrap at 2³². A reader copies a record and then
 * claims it by compare-and-swap on HEAD. If that succeeds, the writer cannot have reused the bytes meanwhile.
 */
import { load } from '../../memory/atomics.js';
import { Line } from '../../memory/layout.js';
import type { Arena, Memory } from './arena.js';

export const enum Header {
  STATE,
  /** How many messages this lane carried before, which gives the writer the number in flight. */
  SERIAL,
  BYTES = 8,
}

export const enum State {
  EMPTY = 0,
  WRAP = -1,
  MOVED = -2,
}

/** The low bits of HEAD. They settle the fate of a send that races with `close()`: see sender.ts. */
export const enum Head {
  SEALED = 1,
  LATE_SEND = 2,
  POSITION = ~7,
}

const enum Word {
  HEAD,
  SIZE,
  NEXT,
}

/** A number of either type makes a record of this size, so a ring of numbers has no WRAP and no padding at its end. */
export const enum NumberRecord {
  BYTES = 16,
}

export const SMALLEST_RING_BYTES = 4096;
/** Counters start just short of their wrap, so that every channel crosses it at once, not after hours. */
export const FIRST_SERIAL = 2 ** 31 - 100;

export function recordBytes(payloadBytes: number): number {
  return (Header.BYTES + payloadBytes + 7) & ~7;
}

/** Its fields are only declared: one that started as `undefined` would have its type checked at every use. */
export class Ring {
  declare readonly memory: Memory;
  declare readonly words: Int32Array;
  /** Where it lies in the arena. */
  declare readonly offset: number;
  declare readonly headIndex: number;
  /** A power of two. */
  declare readonly size: number;
  /** The offset of its first record. */
  declare readonly start: number;
  /** Takes a position to a distance from `start`. */
  declare readonly mask: number;
  readonly #arena: Arena;

  constructor(arena: Arena, offset: number) {
    this.memory = arena.memory();
    this.words = this.memory.words;
    this.offset = offset;
    this.headIndex = (offset >> 2) + Word.HEAD;
    this.size = this.words[(offset >> 2) + Word.SIZE];
    this.start = offset + Line.BYTES;
    this.mask = this.size - Header.BYTES;
    this.#arena = arena;
  }

  /** An empty ring that no other thread knows of yet. */
  static create(arena: Arena, size: number, serial: number): Ring | undefined {
    const offset = arena.allocate(Line.BYTES + size);
    if (offset === undefined) return undefined;
    const { words } = arena.memory();
    words[(offset >> 2) + Word.HEAD] = 2 ** 31 - size;
    words[(offset >> 2) + Word.SIZE] = size;
    words[((offset + Line.BYTES) >> 2) + Header.SERIAL] = serial;
    return new Ring(arena, offset);
  }

  /** With its flags. */
  head(): number {
    return load(this.words, this.headIndex);
  }

  /** The index of the header at a position. */
  indexOf(position: number): number {
    return (this.start + (position & this.mask)) >> 2;
  }

  payloadAt(position: number): number {
    return this.start + (position & this.mask) + Header.BYTES;
  }

  bytesToEnd(position: number): number {
    return this.size - (position & this.mask);
  }

  /** The position after a record that is a message or a WRAP. */
  after(position: number, state: number): number {
    return (position + (state > 0 ? recordBytes(state - 1) : this.bytesToEnd(position))) | 0;
  }

  /** Valid once a MOVED record has been seen. */
  next(): Ring {
    return new Ring(this.#arena, this.words[(this.offset >> 2) + Word.NEXT]);
  }

  setNext(ring: Ring): void {
    this.words[(this.offset >> 2) + Word.NEXT] = ring.offset;
  }
}
