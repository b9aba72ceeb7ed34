import type { Cargo } from '../../sync/buffers/cargo.js';
import type { Timer } from '../../time/timer.js';
import type { Plan } from '../plan.js';
import type { Memory } from '../shared/memory.js';
import type { PoolThread } from '../threads/thread.js';
import type { Parcel } from './argument-store.js';
import type { Block } from './blocks.js';
import type { Route } from './routes.js';

/**
 * Queued ⇄ Offered → Ended
 *    │        ↓        ↑
 *    │    Abandoned ───┤
 *    └─────────────────┘
 */
export const enum Stage {
  /** In the backlog. */
  Queued,
  /** It has a slot on the board, whose claim tells whether it has started. */
  Offered,
  /** It has been rejected, but is still running. */
  Abandoned,
  Ended,
}

/** The owner's record of one job. Times and tickets start as doubles, so that V8 keeps one layout for it. */
export class Job {
  stage = Stage.Queued;
  route: Route;
  retried = 0;
  arrival = 0;
  submittedAt = NaN;
  /** Its argument: small and in a private slab, or in a shared block, or a parcel for a thread's port. */
  slab: Memory | undefined = undefined;
  block: Block | undefined = undefined;
  start = 0;
  end = 0;
  parcel: Parcel | undefined = undefined;
  cargo: Cargo | undefined = undefined;
  /** While it has a slot. */
  ticket = NaN;
  claim = 0;
  /** The thread that it was mailed to, or is known to have claimed it. */
  thread: PoolThread | undefined = undefined;
  /** For the backlog. */
  position = -1;
  previous: Job | undefined = undefined;
  next: Job | undefined = undefined;
  /** Its time-out, and after that its grace. */
  timer: Timer | undefined = undefined;
  stopListening: (() => void) | undefined = undefined;

  constructor(
    readonly plan: Plan,
    readonly resolve: (result: unknown) => void,
    readonly reject: (error: unknown) => void,
    /** The one thread that must run it. Such a job goes before all others. */
    public target: PoolThread | undefined,
  ) {
    this.route = plan.route;
  }
}

export function precedes(a: Job, b: Job): boolean {
  if (a.target !== undefined || b.target !== undefined) return a.target && b.target ? a.arrival < b.arrival : !b.target;
  const first = a.plan;
  const second = b.plan;
  if (first.priority !== second.priority) return first.priority < second.priority;
  return first.deadline !== second.deadline ? first.deadline < second.deadline : a.arrival < b.arrival;
}
