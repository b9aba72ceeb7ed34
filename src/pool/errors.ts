import { messageOf, PolyrhythmError, show } from '../base/errors.js';
import { formatMs } from '../time/duration.js';
import type { Job } from './dispatch/job.js';
import type { Settings } from './settings.js';
import type { Death, PoolThread } from './threads/thread.js';

export function stopped({ label }: Settings, what: string): PolyrhythmError {
  return new PolyrhythmError('ERR_STOPPED', `Pool ${show(label)} ${what}. Use a new pool.`);
}

export function queueFull({ label, maxQueue }: Settings): PolyrhythmError {
  const advice = 'Await pool.ready() before each job, or raise maxQueue.';
  return new PolyrhythmError('ERR_QUEUE_FULL', `The queue of pool ${show(label)} is full at ${maxQueue}. ${advice}`);
}

export function timedOut({ label }: Settings, job: Job): PolyrhythmError {
  const message = `Job ${nameOf(job)} of pool ${show(label)} ran for more than ${formatMs(job.plan.timeoutMs)}.`;
  return new PolyrhythmError('ERR_TIMEOUT', `${message} Give it less work or a longer timeout.`);
}

export function threadDied({ label }: Settings, thread: PoolThread, job: Job, death: Death): PolyrhythmError {
  const advice = job.parcel?.transfers.length
    ? 'What the job transferred is lost with it.'
    : 'If the job is safe to run twice, give it retries.';
  const message = `Thread ${thread.threadId} of pool ${show(label)} ended under job ${nameOf(job)}: ${describe(death)}.`;
  return new PolyrhythmError('ERR_THREAD_DIED', `${message} ${advice}`, causeOf(death));
}

export function cannotStart({ label, url }: Settings, death: Death): unknown {
  if (death.kind === 'unloadable' && death.cause instanceof Error) {
    return 'code' in death.cause && death.cause.code === 'ERR_MODULE_LOAD'
      ? new PolyrhythmError('ERR_MODULE_LOAD', death.cause.message, { cause: death.cause.cause })
      : death.cause;
  }
  const message = `The threads of pool ${show(label)} keep ending before their first job: ${describe(death)}.`;
  return new PolyrhythmError('ERR_MODULE_LOAD', `${message} Look at the start of ${url ?? 'them'}.`, causeOf(death));
}

export function stuck({ label, closeTimeoutMs }: Settings, threads: readonly PoolThread[]): PolyrhythmError {
  const names = threads.map(({ threadId, jobs }) => {
    return `thread ${threadId}${jobs.size > 0 ? ` in job ${[...new Set([...jobs].map(nameOf))].join(' and ')}` : ''}`;
  });
  const message = `Pool ${show(label)} did not stop within ${formatMs(closeTimeoutMs)}, held up by ${names.join(', ')}.`;
  return new PolyrhythmError('ERR_TIMEOUT', `${message} Its threads are being killed. Cancel long jobs first.`);
}

function nameOf(job: Job): string {
  return show(job.route.address[1]);
}

function describe(death: Death): string {
  if (death.kind === 'exited') return `it exited with code ${death.code}`;
  if (death.kind === 'killed') return 'it was killed, because a cancelled job there did not stop';
  return messageOf(death.cause).replace(/\.$/, '');
}

function causeOf(death: Death): ErrorOptions | undefined {
  return 'cause' in death ? { cause: death.cause } : undefined;
}
