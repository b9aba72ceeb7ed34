import type { Bell } from '../memory/waiting/bell.js';
import type { Condition } from '../memory/waiting/condition.js';
import { WaitLine } from '../memory/waiting/promised.js';
import { Spinner } from '../memory/waiting/spinner.js';
import { usableCores } from '../threads/cores.js';
import { SPIN_PROBE_US } from './shared/board.js';

export interface Collected {
  /** The jobs that have not ended. */
  readonly active: number;
  /** Reads the replies that have come, and returns whether there were any. */
  collect(): boolean;
  patrol(): void;
}

/** Waits for replies while a pool has jobs, and only for so long keeps the process alive. */
export class Collector implements Condition<true> {
  readonly call = 'run()';
  readonly awaited = 'a reply';
  readonly spots: readonly Bell[];
  readonly #work: Collected;
  readonly #line = new WaitLine();
  readonly #spinner = new Spinner(SPIN_PROBE_US);
  readonly #cores = usableCores();
  #isRunning = false;

  constructor(work: Collected, bell: Bell) {
    this.#work = work;
    this.spots = [bell];
  }

  /** With a job for every core, spinning would take a core from one of them. */
  get spinner(): Spinner | undefined {
    return this.#work.active < this.#cores ? this.#spinner : undefined;
  }

  attempt(): true | undefined {
    return this.#work.collect() || this.#work.active === 0 || undefined;
  }

  recover(): void {
    this.#work.patrol();
  }

  start(): void {
    if (!this.#isRunning) void this.#run();
  }

  /** For when the last job may have ended without a reply. */
  recheck(): void {
    this.#line.advance();
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    // The caller may have more jobs to submit.
    await undefined;
    while (this.#work.active > 0) await this.#line.wait(this);
    this.#isRunning = false;
  }
}
