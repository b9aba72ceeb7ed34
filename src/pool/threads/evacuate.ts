import { type Job, Stage } from '../dispatch/job.js';
import { threadDied } from '../errors.js';
import type { Foreman } from '../foreman.js';
import type { Death, PoolThread } from './thread.js';

export interface Evacuation {
  /** Whether the thread was running a job. */
  wasBusy: boolean;
  /** Whether the death has rejected a job, or made one run again. */
  isReported: boolean;
  /** Jobs that were meant for this thread alone, and must run on its successor. */
  readonly orphans: Job[];
}

/** Settles or queues again every job of a thread that is dead, or about to be. Stock must have been taken. */
export function evacuate(foreman: Foreman, thread: PoolThread, death: Death): Evacuation {
  const { lane, backlog } = foreman.dispatcher;
  const evacuation: Evacuation = { wasBusy: false, isReported: false, orphans: [] };
  const requeue = (job: Job): void => void (job.target ? evacuation.orphans.push(job) : backlog.add(job));
  for (const job of [...thread.jobs]) {
    const hasStarted = !lane.withdraw(job);
    if (hasStarted) lane.vacate(job);
    evacuation.wasBusy ||= hasStarted;
    evacuation.isReported ||= hasStarted && job.stage === Stage.Offered;
    const mayRun = hasStarted ? job.retried++ < job.plan.retries : !job.parcel?.transfers.length;
    if (mayRun && job.stage === Stage.Offered && !job.plan.isChore) requeue(job);
    else if (job.plan.isChore && !hasStarted) foreman.fail(job, undefined);
    else foreman.fail(job, threadDied(foreman.settings, thread, job, death));
  }
  const targeted: Job[] = [];
  for (let job = backlog.first; job?.target !== undefined; job = backlog.first) {
    backlog.remove(job);
    targeted.push(job);
  }
  for (const job of targeted) {
    if (job.target !== thread) backlog.add(job);
    else if (job.plan.isChore) foreman.fail(job, undefined);
    else requeue(job);
  }
  return evacuation;
}
