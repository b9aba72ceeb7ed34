/**
 * The owner's end of the board's ring. Open jobs lie there in the order in which they must start, and all precede the
 * backlog. A job that belongs among them has the later ones recalled first.
 */
import { store } from '../../memory/atomics.js';
import { type Board, Flag, mailedClaim, openClaim, Slot } from '../shared/board.js';
import { BY_PORT } from '../shared/memory.js';
import type { Backlog } from './backlog.js';
import { type Job, precedes, Stage } from './job.js';

const LEAST_SLOTS = 2048;

/** Twice the jobs that may be offered, which is twice those that can run. */
export function slotCountFor(capacity: number): number {
  return Math.max(LEAST_SLOTS, 2 ** Math.ceil(Math.log2(4 * capacity)));
}

export class Lane {
  /** The jobs that have a slot. */
  size = 0;
  readonly #board: Board;
  readonly #backlog: Backlog;
  readonly #jobs: (Job | undefined)[];
  readonly #leastWindow: number;
  /** How many jobs are offered at once. A recall narrows it, so that jobs out of order do not each undo a full ring. */
  #window: number;
  #targeted = 0;
  /** Tickets, which here never wrap: the next one, one that no open job is before, and the first not yet surveyed. */
  #next: number;
  #floor: number;
  #surveyed: number;

  constructor(board: Board, backlog: Backlog, capacity: number) {
    this.#board = board;
    this.#backlog = backlog;
    this.#jobs = new Array(board.slotCount).fill(undefined);
    this.#leastWindow = 2 * capacity;
    this.#window = board.slotCount / 2;
    this.#next = this.#floor = this.#surveyed = board.firstTicket;
  }

  get floor(): number {
    return this.#floor;
  }

  /** The jobs with a slot that any thread could have run. */
  get offered(): number {
    return this.size - this.#targeted;
  }

  get jobs(): Job[] {
    return this.#jobs.filter((job) => job !== undefined);
  }

  jobIn(slot: number): Job {
    return this.#jobs[(slot - this.#board.slotOf(0)) / Slot.WORDS]!;
  }

  slotOf(job: Job): number {
    return this.#board.slotOf(job.ticket);
  }

  hasRoomFor(job: Job): boolean {
    const isInWindow = job.target !== undefined || this.offered < this.#window;
    return isInWindow && 4 * this.size < 3 * this.#board.slotCount;
  }

  /** Moves on to a free slot. False if that took a recall, because the ring had come round to a job that is open. */
  advance(): boolean {
    const board = this.#board;
    for (let job; (job = this.#jobAt(this.#next)) !== undefined; this.#next++) {
      if (this.#isOpen(job)) {
        this.recall();
        return false;
      }
      store(board.words, board.slotOf(this.#next) + Slot.TICKET, this.#next | 0);
    }
    return true;
  }

  /** Only after `advance`. A mailed job has a slot like any other, but threads pass it by. */
  offer(job: Job, isMailed: boolean): void {
    const board = this.#board;
    const { words } = board;
    const ticket = (job.ticket = this.#next++);
    const slot = board.slotOf(ticket);
    const { slab, block, start, end } = job;
    job.stage = Stage.Offered;
    job.claim = isMailed ? mailedClaim(ticket) : openClaim(ticket);
    this.#jobs[ticket & (board.slotCount - 1)] = job;
    this.size++;
    if (job.target !== undefined) this.#targeted++;
    let argumentAt = BY_PORT;
    if (slab !== undefined) {
      const from = slab.words;
      for (let at = start >> 2, to = slot + Slot.INLINE; at < end >> 2;) words[to++] = from[at++];
      argumentAt = 4 * (slot + Slot.INLINE);
    } else if (block !== undefined) {
      words[slot + Slot.INLINE] = block.id;
      argumentAt = start;
    }
    words[slot + Slot.CLAIM] = job.claim;
    words[slot + Slot.CANCELLED] = 0;
    words[slot + Slot.FLAGS] = job.plan.flags | (block === undefined ? 0 : Flag.IN_BLOCK);
    words[slot + Slot.ROUTE] = job.route.id;
    words[slot + Slot.ARGUMENT_AT] = argumentAt;
    board.setStartedAt(slot, 0);
    store(words, slot + Slot.TICKET, ticket | 0);
  }

  /** Frees the job's slot if it has not started. */
  withdraw(job: Job): boolean {
    if (!this.#board.take(this.slotOf(job), job.claim, 0)) return false;
    this.#free(job);
    return true;
  }

  /** Frees the slot of a job that had started. */
  vacate(job: Job): void {
    // Threads claim in order, so nothing before it is open.
    if (job.ticket >= this.#floor && job.claim === openClaim(job.ticket)) this.#floor = job.ticket + 1;
    if (2 * this.#window < this.#board.slotCount) this.#window++;
    this.#free(job);
  }

  /** Sends open jobs back to the backlog: all, or those that `newcomer` goes before. Returns how many. */
  recall(newcomer?: Job): number {
    let count = 0;
    const oldest = Math.max(this.#floor, this.#next - this.#board.slotCount);
    for (let ticket = this.#next - 1; ticket >= oldest; ticket--) {
      const job = this.#jobAt(ticket);
      if (job?.ticket !== ticket || job.claim !== openClaim(ticket)) continue;
      if ((newcomer !== undefined && !precedes(newcomer, job)) || !this.withdraw(job)) break;
      this.#backlog.add(job);
      count++;
    }
    if (newcomer === undefined) this.#floor = this.#next;
    else if (count > 0) this.#window = this.#leastWindow;
    return count;
  }

  /** After a full recall, gives each job that a thread has claimed since the last survey. */
  survey(found: (job: Job) => void): void {
    for (let ticket = Math.max(this.#surveyed, this.#next - this.#board.slotCount); ticket < this.#next; ticket++) {
      const job = this.#jobAt(ticket);
      if (job !== undefined && job.thread === undefined) found(job);
    }
    this.#surveyed = this.#next;
  }

  #jobAt(ticket: number): Job | undefined {
    return this.#jobs[ticket & (this.#board.slotCount - 1)];
  }

  #isOpen(job: Job): boolean {
    return this.#board.claimOf(this.slotOf(job)) === openClaim(job.ticket);
  }

  #free(job: Job): void {
    this.#jobs[job.ticket & (this.#board.slotCount - 1)] = undefined;
    this.size--;
    if (job.target !== undefined) this.#targeted--;
    job.thread?.jobs.delete(job);
    job.thread = undefined;
  }
}
