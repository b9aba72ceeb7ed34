/** Decides when a pool's threads start and end. */
import { messageOf, PolyrhythmError } from '../../base/errors.js';
import { Timer } from '../../time/timer.js';
import { type Job, Stage } from '../dispatch/job.js';
import { cannotStart } from '../errors.js';
import type { Foreman } from '../foreman.js';
import { planOf } from '../plan.js';
import type { Settings } from '../settings.js';
import { State, Word } from '../shared/desk.js';
import { evacuate } from './evacuate.js';
import { IdleWatch } from './idle-watch.js';
import { StartRecord } from './start-record.js';
import { type Death, Fate, PoolThread } from './thread.js';

/** A doomed thread whose event loop has not turned for this long, or for the grace if that is longer, is stuck. */
const SHORTEST_PROBE_MS = 1000;

export class Crew {
  /** How many jobs the threads that stay can run at once. */
  places = 0;
  /** Threads that have been ended and have not exited yet. */
  readonly ending = new Set<PoolThread>();
  /** Gets what a teardown throws. */
  onTeardownError = (error: unknown): void => this.#foreman.emit('error', error as Error);
  readonly #foreman: Foreman;
  readonly #settings: Settings;
  readonly #threads: PoolThread[];
  readonly #starts = new StartRecord();
  readonly #idleWatch: IdleWatch;

  constructor(foreman: Foreman) {
    this.#foreman = foreman;
    this.#settings = foreman.settings;
    this.#threads = foreman.threads;
    this.#idleWatch = new IdleWatch(foreman, (thread) => this.#setFate(thread, Fate.Retires));
  }

  /** Throws if Node refuses the options. */
  open(): void {
    while (this.#threads.length < this.#settings.minThreads) this.#start();
  }

  checkCanStart(): void {
    if (!this.#starts.mayStart) throw cannotStart(this.#settings, this.#starts.lastDeath!);
  }

  /** Starts the threads that the jobs call for, and at least `least`. */
  grow(least = 0): void {
    const foreman = this.#foreman;
    const [threads, starts] = [this.#threads, this.#starts];
    if (threads.length >= this.#settings.maxThreads) return;
    const isShort = (): boolean => {
      const kept = foreman.isOpen && !starts.hasGivenUp ? this.#settings.minThreads : 0;
      return foreman.room.load > this.places || threads.length < Math.max(least, kept);
    };
    while (threads.length < this.#settings.maxThreads && isShort() && starts.mayStart) {
      try {
        this.#start();
      } catch (cause) {
        starts.failed({ kind: 'unloadable', cause });
      }
    }
    if (threads.length === 0 && !starts.mayStart) foreman.failWaiting(cannotStart(this.#settings, starts.lastDeath!));
  }

  /** Moves on the threads that were waiting for jobs to end. */
  review(): void {
    const threads = this.#threads;
    for (let index = threads.length - 1; index >= 0; index--) {
      const thread = threads[index];
      if (thread.isUntried && thread.finished > 0) this.#prove(thread);
      if (thread.fate === Fate.Stays && thread.finished >= this.#settings.maxJobs) this.#setFate(thread, Fate.Retires);
      if (thread.fate === Fate.Retires && thread.jobs.size === 0) this.#seeOff(thread);
      else if (thread.fate === Fate.Doomed && !this.#mayFinishJobs(thread)) this.#bury(thread, { kind: 'killed' });
    }
  }

  retireAll(): void {
    for (const thread of this.#threads) if (thread.fate === Fate.Stays) this.#setFate(thread, Fate.Retires);
    this.#foreman.followUp();
  }

  /** No job may be left. */
  endAll(): void {
    for (const thread of [...this.#threads]) this.#end(thread);
  }

  /** For a thread on which a cancelled job has outlived its grace. */
  doom(thread: PoolThread): void {
    if (thread.fate === Fate.Doomed) return;
    this.#setFate(thread, Fate.Doomed);
    this.#foreman.followUp();
    this.#probe(thread);
    this.grow();
  }

  #start(): void {
    const foreman = this.#foreman;
    const listener = {
      onReady: () => foreman.followUp(),
      onMessage: (message: unknown) => foreman.emit('message', message),
      onDeath: (thread: PoolThread, death: Death) => {
        this.#bury(thread, death);
        foreman.followUp();
      },
    };
    try {
      this.#threads.push(new PoolThread(foreman.board, this.#settings, listener));
    } catch (cause) {
      if (cause instanceof PolyrhythmError) throw cause;
      const message = `A thread does not start with this pool's options: ${messageOf(cause)}`;
      throw new PolyrhythmError('ERR_INVALID_OPTION', message, { cause });
    }
    foreman.dispatcher.blocks.introduceTo(this.#threads.at(-1)!);
    this.places += this.#settings.concurrency;
    this.#idleWatch.start();
  }

  #prove(thread: PoolThread): void {
    thread.isUntried = false;
    this.#starts.succeeded();
  }

  /** After this the thread claims nothing, and its `jobs` are complete. The caller must follow up. */
  #setFate(thread: PoolThread, fate: Fate): void {
    if (thread.fate === Fate.Stays) this.places -= this.#settings.concurrency;
    thread.fate = fate;
    thread.desk.leave();
    this.#foreman.dispatcher.takeStock();
  }

  #seeOff(thread: PoolThread): void {
    const foreman = this.#foreman;
    const { teardown, closeTimeoutMs, maxJobs } = this.#settings;
    const finish = (): void => {
      if (thread.fate === Fate.Ended) return;
      if (thread.finished >= maxJobs && foreman.isOpen) foreman.tally.replacements++;
      this.#bury(thread, undefined);
    };
    if (teardown === undefined) return finish();
    thread.fate = Fate.TearsDown;
    const plan = planOf('run()', foreman.routes, { timeout: closeTimeoutMs }, teardown);
    plan.isChore = true;
    void foreman
      .submit(plan, undefined, thread)
      .catch((error) => error === undefined || this.onTeardownError(error))
      .then(() => (finish(), foreman.followUp()));
  }

  #mayFinishJobs(thread: PoolThread): boolean {
    return [...thread.jobs].some((job) => job.stage === Stage.Offered && this.#foreman.dispatcher.runnerOf(job));
  }

  /** The other jobs of a doomed thread cannot finish if the cancelled one blocks its event loop. */
  #probe(thread: PoolThread): void {
    if (thread.fate !== Fate.Doomed) return;
    const { desk } = thread;
    const answered = desk.read(Word.PROBES_ANSWERED);
    thread.post({ kind: 'probe' });
    new Timer(Math.max(this.#settings.cancelGraceMs, SHORTEST_PROBE_MS), () => {
      const foreman = this.#foreman;
      foreman.collect();
      const calling = desk.read(Word.CALLING);
      const isInnocent = (job: Job): boolean =>
        job.stage === Stage.Offered && foreman.dispatcher.lane.slotOf(job) === calling;
      const isStuck = desk.read(Word.PROBES_ANSWERED) === answered && ![...thread.jobs].some(isInnocent);
      if (!isStuck || thread.fate !== Fate.Doomed) return this.#probe(thread);
      this.#bury(thread, { kind: 'killed' });
      foreman.followUp();
    }).keepAlive(false);
  }

  /** Ends a thread, looks after its jobs and starts its successor. The caller must follow up. */
  #bury(thread: PoolThread, death: Death | undefined): void {
    const foreman = this.#foreman;
    const wasReady = thread.desk.state !== State.Starting;
    while (foreman.collectFrom(thread) > 0 && death?.kind !== 'killed');
    this.#setFate(thread, Fate.Ended);
    const { wasBusy, isReported, orphans } = evacuate(foreman, thread, death ?? { kind: 'killed' });
    this.#end(thread);
    const hadGivenUp = this.#starts.hasGivenUp;
    if (wasBusy || thread.finished > 0 || (wasReady && thread.hasLasted)) {
      if (thread.isUntried) this.#prove(thread);
    } else if (death) this.#starts.failed(death);
    if (death && foreman.isOpen) foreman.tally.replacements++;
    const waiting = foreman.active;
    this.#rehome(orphans);
    this.grow();
    if (death?.kind === 'threw' && wasReady && !isReported) foreman.emit('error', death.cause as Error);
    else if (this.#starts.hasGivenUp && !hadGivenUp && waiting === 0 && foreman.isOpen) {
      foreman.emit('error', cannotStart(this.#settings, death!) as Error);
    }
  }

  #rehome(orphans: Job[]): void {
    if (orphans.length === 0) return;
    const count = this.#threads.length;
    this.grow(count + 1);
    for (const job of orphans) {
      job.target = this.#threads[count] ?? job.target;
      if (this.#threads.length > count) this.#foreman.dispatcher.backlog.add(job);
      else this.#foreman.fail(job, cannotStart(this.#settings, this.#starts.lastDeath!));
    }
  }

  #end(thread: PoolThread): void {
    this.#threads.splice(this.#threads.indexOf(thread), 1);
    this.#foreman.board.setIdle(thread.id, false);
    thread.end();
    this.ending.add(thread);
    void thread.exited.then(() => this.ending.delete(thread));
    if (this.#threads.length === 0) this.#idleWatch.stop();
  }
}
