import { now, pause, wait } from '../../memory/atomics.js';

/** What a blocked thread does between two looks at a `SpinLock`. */
export type Relax = 'spin' | 'backoff' | 'yield';

interface Awaited<Result> {
  attempt(): Result | undefined;
  recover?(): void;
}

const FIRST_DELAY_MS = 0.0002;
const LONGEST_DELAY_MS = 0.02;
/** JavaScript has no `sched_yield`. The shortest sleep gives the core away too, for some 50 µs on Linux. */
const NAP_MS = 0.001;
const PATROL_MS = 4;

const nobodyRings = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

/** @internal Spins for the whole of a wait, where the usual spinner would give up and park. */
export class EndlessSpinner {
  readonly #relax: Relax;

  constructor(relax: Relax) {
    this.#relax = relax;
  }

  spin<Result>(awaited: Awaited<Result>, limitMs: number): Result | undefined {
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

/** @internal Leaves shared memory alone until then, and returns the time. */
export function spinUntil(until: number): number {
  for (;;) {
    const time = now();
    if (time >= until) return time;
    pause();
  }
}
