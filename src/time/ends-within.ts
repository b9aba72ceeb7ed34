import { Timer } from './timer.js';

/** Whether `work` resolves within the limit. It rejects if `work` does so in that time. */
export function endsWithin(work: unknown, limitMs: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = new Timer(limitMs, () => resolve(false));
    Promise.resolve(work)
      .then(() => resolve(true), reject)
      .finally(() => timer.cancel());
  });
}
