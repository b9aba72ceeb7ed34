/** One thread's receiving end. A step is repeated only because another receiver has taken a message. */
import { compareExchange, load } from '../../memory/atomics.js';
import { ThreadId } from '../../memory/thread-table.js';
import type { Hub } from './hub.js';
import type { Payload } from './payload.js';
import { Head, Header, Ring, State } from './ring.js';

export class Receiver {
  readonly #hub: Hub;
  readonly #lanes: LaneReader[] = [];
  readonly #skippedLane: number | undefined;
  #lanesFound = 0;
  #turn = 0;

  constructor(hub: Hub, skippedLane?: number) {
    this.#hub = hub;
    this.#skippedLane = skippedLane;
  }

  /** The next message, from each lane in turn. The caller rings the bell. */
  take(): unknown {
    const lanes = this.#lanes;
    const first = this.#turn;
    for (let lane = first; lane < lanes.length || this.#findLane(); lane++) {
      const value = this.#takeFrom(lane);
      if (value !== undefined) return value;
    }
    for (let lane = 0; lane < first; lane++) {
      const value = this.#takeFrom(lane);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  isEmpty(): boolean {
    while (this.#findLane());
    return this.#lanes.every((lane) => lane.isEmpty());
  }

  /** Whether the channel is closed and no message can ever come. */
  isFinished(): boolean {
    if (!this.#hub.isClosed()) return false;
    while (this.#findLane());
    return this.#lanes.every((lane) => lane.seal());
  }

  #takeFrom(lane: number): unknown {
    const value = this.#lanes[lane].take();
    if (value !== undefined) this.#turn = lane + 1;
    return value;
  }

  #findLane(): boolean {
    const { senders } = this.#hub;
    if (this.#lanesFound === this.#skippedLane) this.#lanesFound++;
    const lane = this.#lanesFound;
    if (lane === senders.count || senders.owner(lane) === ThreadId.NOBODY) return false;
    this.#lanes.push(new LaneReader(this.#hub, this.#lanesFound++));
    return true;
  }
}

class LaneReader {
  readonly #hub: Hub;
  readonly #payload: Payload;
  readonly #laneIndex: number;
  #ring: Ring | undefined;
  /** As last seen. If another receiver has moved on, what lies there may be anything: a part of a later message. */
  #head = 0;

  constructor(hub: Hub, lane: number) {
    this.#hub = hub;
    this.#payload = hub.payload;
    this.#laneIndex = hub.laneIndex(lane);
  }

  take(): unknown {
    for (;;) {
      const state = this.#peek();
      if (state === State.EMPTY) return undefined;
      const ring = this.#ring!;
      const head = this.#head;
      const copied = this.#payload.copyOut(ring.memory, (ring.indexOf(head) << 2) + Header.BYTES, state - 1);
      if (this.#moveHead(ring, ring.after(head, state))) return this.#payload.finish(copied);
    }
  }

  isEmpty(): boolean {
    if (this.#ring) this.#enter(this.#ring);
    return this.#peek() === State.EMPTY;
  }

  /** False if a message waits. */
  seal(): boolean {
    while (this.#peek() === State.EMPTY) {
      if (this.#ring === undefined || this.#moveHead(this.#ring, this.#head | Head.SEALED)) return true;
    }
    return false;
  }

  /** EMPTY, or the state of what seems to be a message at `#head`, and lies within the ring. */
  #peek(): number {
    for (let ring = this.#ring ?? this.#open(); ring !== undefined; ring = this.#ring) {
      const head = this.#head;
      if ((head & Head.SEALED) !== 0) break;
      const state = load(ring.words, ring.indexOf(head) + Header.STATE);
      if (state > 0 && state - 1 <= ring.bytesToEnd(head) - Header.BYTES && this.#payload.mayTake(state - 1))
        return state;
      if ((this.#head = ring.head()) !== head) continue;
      if (state === State.EMPTY) break;
      if (state === State.MOVED) this.#enter(ring.next());
      else this.#moveHead(ring, ring.after(head, state));
    }
    return State.EMPTY;
  }

  #moveHead(ring: Ring, to: number): boolean {
    const from = this.#head;
    const found = compareExchange(ring.words, ring.headIndex, from, to);
    this.#head = found === from ? to : found;
    return found === from;
  }

  #open(): Ring | undefined {
    const offset = load(this.#hub.words, this.#laneIndex);
    if (offset !== 0) this.#enter(new Ring(this.#hub.arena, offset));
    return this.#ring;
  }

  #enter(ring: Ring): void {
    this.#ring = ring;
    this.#head = ring.head();
  }
}
