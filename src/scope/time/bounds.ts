import { PolyrhythmError } from '../../base/errors.js';
import { onAbort } from '../../memory/waiting/abort.js';
import type { Limits } from '../../memory/waiting/options.js';
import { formatMs } from '../../time/duration.js';
import { currentFrame } from '../running/current.js';
import { executorOn, type Executor } from '../running/executor.js';
import type { Abortable } from '../tree/abortable.js';

/** All that may end a wait early. */
export interface Bounds {
  /** Names the wait in the error of its time-out. */
  readonly call: string;
  readonly executor: Executor;
  readonly owner: Abortable | undefined;
  readonly limits: Limits;
}

/** For a wait of the running code. Throws the reason if that has been cancelled. */
export function boundsHere(call: string, limits: Limits, executor?: Executor): Bounds {
  const frame = currentFrame();
  const owner = frame?.owner;
  if (owner?.isAborted()) throw owner.reason;
  return { call, executor: executor ?? frame?.scope.executor ?? executorOn(), owner, limits };
}

/** Calls `giveUp` when a bound is reached, and returns the function that undoes this. */
export function enforce(bounds: Bounds, giveUp: (reason: unknown, isTimeOut?: boolean) => void): () => void {
  const { call, executor, owner } = bounds;
  const { signal, timeout } = bounds.limits;
  const watch = owner?.watch(giveUp);
  const forgetSignal = signal && onAbort(signal, () => giveUp(signal.reason));
  const timeOut = (): void => {
    const message = `${call} did not end within ${formatMs(timeout)}. Allow it more time, or do less.`;
    giveUp(new PolyrhythmError('ERR_TIMEOUT', message), true);
  };
  const alarm = timeout === Infinity ? undefined : executor.setAlarm(executor.clock.now() + timeout, timeOut);
  return () => {
    watch?.cancel();
    forgetSignal?.();
    alarm?.cancel();
  };
}

/** A wait within bounds. `begin` calls `done` from a later turn, and returns the function that abandons the wait. */
export function waitWithin(bounds: Bounds, begin: (done: () => void) => () => void): Promise<void> {
  const promise = new Promise<void>((resolve, reject) => {
    const abandon = begin(() => {
      release();
      resolve();
    });
    const release = enforce(bounds, (reason, isTimeOut) => {
      release();
      abandon();
      // Cancelling a wait that nobody awaits any more is no error.
      if (!isTimeOut) promise.catch(() => {});
      reject(reason);
    });
  });
  return promise;
}

/** As an async function would, but without its promise around that of `start`. */
export function rejectingOnThrow<Result>(start: () => Promise<Result>): Promise<Result> {
  try {
    return start();
  } catch (error) {
    return Promise.reject(error);
  }
}
