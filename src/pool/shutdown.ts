import { Timer } from '../time/timer.js';
import { stopped, stuck } from './errors.js';
import type { Foreman } from './foreman.js';

/** The two ways in which a pool ends. Each settles within `closeTimeout`, whatever its threads do. */
export class Shutdown {
  readonly #foreman: Foreman;
  #closing: Promise<void> | undefined;
  #destroying: Promise<void> | undefined;
  #hasEnded = false;

  constructor(foreman: Foreman) {
    this.#foreman = foreman;
  }

  close(force: boolean): Promise<void> {
    const foreman = this.#foreman;
    this.#shut();
    if (force) foreman.failWaiting(stopped(foreman.settings, 'was closed before the job started'), 'cancelled');
    if (this.#closing) return this.#closing.catch(() => {});
    return (this.#closing = this.#destroying?.catch(() => {}) ?? this.#inTime(this.#finishWork()));
  }

  destroy(): Promise<void> {
    if (this.#destroying) return this.#destroying.catch(() => {});
    this.#shut();
    this.#kill();
    return (this.#destroying = this.#inTime(this.#exits()));
  }

  #shut(): void {
    const foreman = this.#foreman;
    foreman.isOpen = false;
    foreman.room.rejectWaiters(stopped(foreman.settings, 'has been closed, and takes no more jobs'));
  }

  async #finishWork(): Promise<void> {
    const foreman = this.#foreman;
    const errors: unknown[] = [];
    foreman.crew.onTeardownError = (error) => errors.push(error);
    if (foreman.active > 0) await new Promise<void>((resolve) => (foreman.onIdle = resolve));
    foreman.crew.retireAll();
    await this.#exits();
    if (errors.length > 0) throw errors[0];
  }

  async #exits(): Promise<void> {
    const { threads, crew } = this.#foreman;
    await Promise.all([...threads, ...crew.ending].map(({ exited }) => exited));
  }

  #kill(): void {
    const foreman = this.#foreman;
    const { lane } = foreman.dispatcher;
    const error = stopped(foreman.settings, 'was stopped before the job had finished');
    foreman.crew.onTeardownError = () => {};
    for (const thread of foreman.threads) foreman.collectFrom(thread);
    foreman.failWaiting(error, 'cancelled');
    for (const job of lane.jobs) {
      if (!lane.withdraw(job)) lane.vacate(job);
      foreman.fail(job, error, 'cancelled');
    }
    foreman.crew.endAll();
  }

  #inTime(ending: Promise<void>): Promise<void> {
    const foreman = this.#foreman;
    const { settings, threads, crew } = foreman;
    let timer: Timer;
    return new Promise<void>((resolve, reject) => {
      timer = new Timer(settings.closeTimeoutMs, () => {
        foreman.dispatcher.takeStock();
        const busy = threads.filter(({ jobs }) => jobs.size > 0);
        reject(stuck(settings, [...(busy.length > 0 ? busy : threads), ...crew.ending]));
        this.#kill();
      });
      ending.then(resolve, reject);
    }).finally(() => {
      timer.cancel();
      if (!this.#hasEnded) foreman.emit('close');
      this.#hasEnded = true;
    });
  }
}
