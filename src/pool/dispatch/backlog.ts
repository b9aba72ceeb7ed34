import { Heap } from '../../base/heap.js';
import { type Job, precedes, Stage } from './job.js';

/** The jobs that are not on the board. Those that arrive in order, as most do, form a list and cost no sorting. */
export class Backlog {
  readonly #others = new Heap<Job>(precedes);
  #head: Job | undefined;
  #tail: Job | undefined;

  get first(): Job | undefined {
    const head = this.#head;
    const other = this.#others.first;
    return other === undefined || (head !== undefined && precedes(head, other)) ? head : other;
  }

  add(job: Job): void {
    job.stage = Stage.Queued;
    const tail = this.#tail;
    if (tail !== undefined && precedes(job, tail)) return this.#others.add(job);
    job.previous = tail;
    if (tail) tail.next = job;
    else this.#head = job;
    this.#tail = job;
  }

  remove(job: Job): void {
    if (job.position >= 0) return this.#others.remove(job);
    const { previous, next } = job;
    if (previous) previous.next = next;
    else this.#head = next;
    if (next) next.previous = previous;
    else this.#tail = previous;
    job.previous = job.next = undefined;
  }
}
