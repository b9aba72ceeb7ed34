// Functions for a remote thread to run.

export function hold({ lock, kept, form = 'lockSync' }) {
  kept.guard = lock[form]();
}

export function release({ kept }) {
  kept.guard.unlock();
}

/** Returns once it is in the queue. In its turn, it appends `digit` to the number that the lock owns. */
export function queue({ lock, kept, digit }) {
  const controller = new AbortController();
  kept.abort = () => controller.abort();
  lock.with(({ data }) => (data[0] = 10 * data[0] + digit), { signal: controller.signal }).catch(() => {});
}
