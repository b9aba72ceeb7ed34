import { Scheduler, VirtualClock } from 'polyrhythm';
import { Scope, sleep } from 'polyrhythm/scope';
import { onTestFinished } from 'vitest';

export { setImmediate as nextTurn } from 'node:timers/promises';

export const IMPORTS = `
  import { Scheduler, VirtualClock } from 'polyrhythm';
  import { all, Pacer, Scope, sleep, timeout, yieldNow } from 'polyrhythm/scope';
`;

export const forever = () => sleep(Infinity);

export function throwing(error) {
  return () => {
    throw error;
  };
}

/** A promise that the test resolves. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** A scope on a virtual clock, with a log of what happened when. */
export function virtualScope(options = {}) {
  const clock = new VirtualClock();
  return { clock, scope: new Scope({ clock, ...options }), ...logOn(clock) };
}

export function virtualScheduler(options = {}) {
  const clock = new VirtualClock();
  const scheduler = new Scheduler({ clock, ...options });
  const errors = [];
  scheduler.on('error', (error) => errors.push(error));
  onTestFinished(() => scheduler.stop({ timeout: 0 }).catch(() => {}));
  return { clock, scheduler, scope: scheduler.scope, errors, ...logOn(clock) };
}

/** Notes when and how a promise settles. */
function logOn(clock) {
  const log = [];
  const note = (what) => void log.push(`${what}@${clock.now()}`);
  const watch = (promise) =>
    promise.then(
      (value) => note(value ?? 'resolved'),
      (error) => note(error.code ?? error.message),
    );
  return { log, note, watch };
}
