import { now } from '../../memory/atomics.js';
import type { Death } from './thread.js';

/** A module that does not load is tried three times, and a thread that dies may have had bad luck six times. */
const enum Strikes {
  UNLOADABLE = 2,
  DIED = 1,
  MOST = 6,
}

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 30_000;

/** Keeps a pool from starting threads without end when they all fail before their first job. */
export class StartRecord {
  lastDeath: Death | undefined;
  #strikes = 0;
  #pauseMs = 0;
  #pausedUntil = 0;

  /** The pool then starts threads only for jobs, and pauses after each that fails. */
  get hasGivenUp(): boolean {
    return this.#strikes >= Strikes.MOST;
  }

  get mayStart(): boolean {
    return !this.hasGivenUp || now() >= this.#pausedUntil;
  }

  succeeded(): void {
    this.#strikes = this.#pauseMs = this.#pausedUntil = 0;
  }

  failed(death: Death): void {
    this.lastDeath = death;
    this.#strikes += death.kind === 'unloadable' ? Strikes.UNLOADABLE : Strikes.DIED;
    if (!this.hasGivenUp || now() < this.#pausedUntil) return;
    this.#pauseMs = Math.min(2 * this.#pauseMs || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    this.#pausedUntil = now() + this.#pauseMs;
  }
}
