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

/** A binary heap of alarms. Those set for the same time fire in the order they were set. */
export class AlarmQueue {
  readonly #heap: Alarm[] = [];
  readonly #onFirstChanged: () => void;
  #added = 0;

  constructor(onFirstChanged: () => void) {
    this.#onFirstChanged = onFirstChanged;
  }

  get size(): number {
    return this.#heap.length;
  }

  get firstAt(): number {
    return this.#heap.length > 0 ? this.#heap[0].at : Infinity;
  }

  add(at: number, fire: () => void): Alarm {
    const alarm = new Alarm(this, at, this.#added++, fire);
    this.#settle(alarm, this.#heap.push(alarm) - 1);
    if (alarm.position === 0) this.#onFirstChanged();
    return alarm;
  }

  remove(alarm: Alarm): void {
    const { position } = alarm;
    if (position < 0) return;
    alarm.position = -1;
    const last = this.#heap.pop()!;
    if (last !== alarm) this.#settle(last, position);
    if (position === 0) this.#onFirstChanged();
  }

  /** Alarms that are set meanwhile wait for the next call, so that it always ends. */
  fireDue(now: number, onError: (error: unknown) => void): void {
    const added = this.#added;
    while (this.firstAt <= now && this.#heap[0].sequence < added) {
      const alarm = this.#heap[0];
      this.remove(alarm);
      try {
        alarm.fire();
      } catch (error) {
        onError(error);
      }
    }
  }

  /** Moves `alarm` up or down from `position` to where it belongs. */
  #settle(alarm: Alarm, position: number): void {
    const heap = this.#heap;
    for (;;) {
      let other = (position - 1) >> 1;
      if (position === 0 || !precedes(alarm, heap[other])) {
        other = 2 * position + 1;
        if (other + 1 < heap.length && precedes(heap[other + 1], heap[other])) other++;
        if (other >= heap.length || !precedes(heap[other], alarm)) break;
      }
      heap[position] = heap[other];
      heap[position].position = position;
      heap[other] = alarm;
      position = other;
    }
    heap[position] = alarm;
    alarm.position = position;
  }
}

function precedes(a: Alarm, b: Alarm): boolean {
  return a.at < b.at || (a.at === b.at && a.sequence < b.sequence);
}
