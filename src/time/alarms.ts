import { Heap } from '../base/heap.js';

/** A one-shot timer on a scheduler's own clock. It is not a task, and counts in no figure. */
export class Alarm {
  /** Its place in the heap, or -1 once it has fired or been cancelled. */
  position = -1;

  constructor(
    readonly queue: AlarmQueue,
    readonly at: number,
    readonly sequence: number,
    readonly fire: () => void,
  ) {}

  cancel(): void {
    this.queue.remove(this);
  }
}

/** Alarms in the order of their times. Those set for the same time fire in the order they were set. */
export class AlarmQueue {
  readonly #heap = new Heap(precedes);
  readonly #onFirstChanged: () => void;
  #added = 0;

  constructor(onFirstChanged: () => void) {
    this.#onFirstChanged = onFirstChanged;
  }

  get size(): number {
    return this.#heap.size;
  }

  get firstAt(): number {
    return this.#heap.first?.at ?? Infinity;
  }

  add(at: number, fire: () => void): Alarm {
    const alarm = new Alarm(this, at, this.#added++, fire);
    this.#heap.add(alarm);
    if (alarm.position === 0) this.#onFirstChanged();
    return alarm;
  }

  remove(alarm: Alarm): void {
    const { position } = alarm;
    if (position < 0) return;
    this.#heap.remove(alarm);
    if (position === 0) this.#onFirstChanged();
  }

  /** Alarms that are set meanwhile wait for the next call, so that it always ends. */
  fireDue(now: number, onError: (error: unknown) => void): void {
    const added = this.#added;
    while (this.firstAt <= now && this.#heap.first!.sequence < added) {
      const alarm = this.#heap.first!;
      this.remove(alarm);
      try {
        alarm.fire();
      } catch (error) {
        onError(error);
      }
    }
  }
}

function precedes(a: Alarm, b: Alarm): boolean {
  return a.at < b.at || (a.at === b.at && a.sequence < b.sequence);
}
