/** One thread's receiving end. A step is repeated only because another receiver has taken a message. */
import type { Hub } from './hub.js';
import { LaneReader, type Batch, type Watcher } from './lane-reader.js';

const enum Turn {
  MESSAGES = 32,
  /** Where there is a place for just one sender. */
  UNRIVALLED = 2 ** 30 - 1,
}

export class Receiver {
  readonly #hub: Hub;
  readonly #lanes: LaneReader[] = [];
  readonly #skippedLane: number | undefined;
  #lanesFound = 0;
  /** The lane whose turn is next. */
  #turn = 0;
  #current: LaneReader | undefined;
  #turnLeft = 0;

  constructor(hub: Hub, skippedLane?: number) {
    this.#hub = hub;
    this.#skippedLane = skippedLane;
  }

  /** The next message. Lanes take turns of a few messages each. The caller rings the bell. */
  take(): unknown {
    if (this.#turnLeft > 0) {
      const value = this.#current!.take();
      if (value !== undefined) {
        this.#turnLeft--;
        return value;
      }
      if (this.#isOnlyLane()) return undefined;
    }
    return this.#takeInTurn();
  }

  /** The short way for a channel of numbers. With several lanes, there is no one place to watch. */
  takeNumber(watcher: Watcher | undefined): number | undefined {
    if (this.#turnLeft <= 0) return undefined;
    this.#turnLeft--;
    return this.#current!.takeNumber(this.#lanes.length === 1 ? watcher : undefined);
  }

  #isOnlyLane(): boolean {
    return this.#lanes.length === 1 && !this.#findLane();
  }

  #takeInTurn(): unknown {
    this.#turnLeft = 0;
    const lanes = this.#lanes;
    // With no lane, nothing below is atomic, and V8 could lift all of it out of a caller's loop.
    if (lanes.length === 0) this.#hub.senders.owner(0);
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

  /** As `take`, for a run of messages from one lane, which go to `into` from the index `first`. Returns how many. */
  takeRun(into: Batch<unknown>, first: number, end: number): number {
    if (!this.#hub.payload.isTyped) {
      const value = this.take();
      if (value !== undefined) into[first] = value;
      return value === undefined ? 0 : 1;
    }
    while (this.#findLane());
    for (let left = this.#lanes.length; left > 0; left--) {
      const lane = this.#turn % this.#lanes.length;
      this.#turn = lane + 1;
      const count = this.#lanes[lane].takeRun(into, first, end);
      if (count > 0) return count;
    }
    return 0;
  }

  isEmpty(): boolean {
    while (this.#findLane());
    return this.#lanes.every((lane) => lane.isEmpty());
  }

  /** Whether the channel is closed and no message can ever come. */
  isFinished(): boolean {
    if (!this.#hub.peekClosed()) return false;
    while (this.#findLane());
    return this.#lanes.every((lane) => lane.seal());
  }

  #takeFrom(lane: number): unknown {
    const value = this.#lanes[lane].take();
    if (value === undefined) return undefined;
    this.#turn = lane + 1;
    this.#current = this.#lanes[lane];
    this.#turnLeft = this.#hub.senders.count === 1 ? Turn.UNRIVALLED : Turn.MESSAGES - 1;
    return value;
  }

  #findLane(): boolean {
    const { senders } = this.#hub;
    if (this.#lanesFound === this.#skippedLane) this.#lanesFound++;
    const lane = this.#lanesFound;
    if (lane === senders.count || !senders.isTaken(lane)) return false;
    this.#lanes.push(new LaneReader(this.#hub, this.#lanesFound++));
    return true;
  }
}
