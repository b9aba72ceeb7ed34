/** One thread's receiving end. A step is repeated only because another receiver has taken a message. */
import { ThreadId } from '../../memory/thread-table.js';
import type { Hub } from './hub.js';
import { LaneReader, type Batch } from './lane-reader.js';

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
