import { now, pause, spinningCanPay, wait } from '../../memory/atomics.js';

/** What a blocked thread does between two looks at a `SpinLock`. */
export type Relax = 'spin' | 'backoff' | 'yield';

interface Wanted<Result> {
  attempt(): Result | undefined;
  recover?(): void;
}

const FIRST_DELAY_MS = 0.0002;
const LONGEST_DELAY_MS = 0.02;
/** JavaScript has no `sched_yield`. The shortest sleep gives the core away too, for some 50 µs on Linux. */
const NAP_MS = 0.001;
const PATROL_MS = 4;
const LOOKS_APART_MS = [0.0002, 0.002, 0.02];

const nobodyRings = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

/** Spins for the whole of a wait, where the usual spinner would give up and park. */
export class EndlessSpinner {
  readonly #relax: Relax;

  constructor(relax: Relax) {
    this.#relax = relax;
  }

  spin<Result>(awaited: Wanted<Result>, limitMs: number): Result | undefined {
    let time = now();
    const deadline = time + limitMs;
    let patrolAt = time + PATROL_MS;
    for (let delayMs = FIRST_DELAY_MS; time < deadline; delayMs = Math.min(2 * delayMs, LONGEST_DELAY_MS)) {
      const result = awaited.attempt();
      if (result !== undefined) return result;
      pause();
      if (this.#relax === 'yield') wait(nobodyRings, 0, 0, NAP_MS);
      time = spinUntil(this.#relax === 'backoff' ? time + delayMs : time);
      if (time < patrolAt) continue;
      awaited.recover?.();
      patrolAt = time + PATROL_MS;
    }
    return undefined;
  }
}

/**
 * The spin before a park, at a lock that anyone may take. Each look costs the holder a cache miss, and each
 * success moves the data to another core, so a few looks far apart get more done than many.
 */
export const fewLooks = {
  spin<Result>(awaited: Wanted<Result>, limitMs: number): Result | undefined {
    if (!spinningCanPay || limitMs === 0) return undefined;
    let result = awaited.attempt();
    for (let look = 0; result === undefined && look < LOOKS_APART_MS.length; look++) {
      spinUntil(now() + LOOKS_APART_MS[look]);
      result = awaited.attempt();
    }
    return result;
  },
};

/** Leaves shared memory alone until then, and returns the time. */
function spinUntil(until: number): number {
  for (;;) {
    const time = now();
    if (time >= until) return time;
    pause();
  }
}
