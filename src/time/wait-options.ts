import type { Duration } from './duration.js';

export interface SyncWaitOptions {
  /** After this long the wait fails with `ERR_TIMEOUT`, having taken nothing. By default it never does. */
  timeout?: Duration | undefined;
}

export interface WaitOptions extends SyncWaitOptions {
  /** Rejects the wait with the signal's reason. It has then taken nothing. */
  signal?: AbortSignal | undefined;
}
