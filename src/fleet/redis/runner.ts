/** This node's BullMQ worker. It never lets a job fail, because a task whose newest job is gone has stopped. */
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Worker } from 'bullmq';
import { beginRest, Cell, endRest } from '../../schedule/board.js';
import type { Settings } from '../fleet-options.js';
import type { Member } from '../tasks/member.js';
import { Turn, type Outcome } from '../ticks/turn.js';
import { PREFIX, queueName } from './format.js';
import type { Link } from './link.js';
import type { Peers } from './peers.js';
import type { Store, TickJob } from './store.js';

/** Only one waiting node is told when the next job is due. If that one dies, the others look after this long. */
const LONGEST_BLOCK_S = 1;
/** A job that is early by more than this goes back, for a node whose clock says that it is due. */
const LONGEST_HOLD_MS = 250;
/** After giving a job back, lets another node be the next to ask. */
const STAND_BACK_MS = 10;
/** A job that has been given back this often may be one that no node has a callback for, so it is offered slowly. */
const QUICK_OFFERS = 16;
const SLOW_OFFER_MS = 1000;

export interface Crew {
  readonly peers: Peers;
  readonly settings: Settings;
  readonly link: Link;
  readonly cells: Float64Array;
  readonly members: ReadonlyMap<string, Member>;
  warn(error: unknown): void;
}

export class Runner {
  readonly #crew: Crew;
  readonly #store: Store;
  readonly #worker: Worker;
  readonly #turns = new Set<Turn>();
  #jobs = 0;
  #onIdle: (() => void) | undefined;

  constructor(crew: Crew, store: Store) {
    const { name, concurrency, leaseMs } = crew.settings;
    this.#crew = crew;
    this.#store = store;
    class WatchfulWorker extends crew.peers.bullmq.Worker {
      override get maximumBlockTimeout(): number {
        return LONGEST_BLOCK_S;
      }
    }
    this.#worker = new WatchfulWorker(queueName(name), (job: TickJob) => this.#process(job), {
      connection: crew.link.client,
      prefix: PREFIX,
      concurrency,
      lockDuration: leaseMs,
      lockRenewTime: Math.ceil(leaseMs / 4),
      stalledInterval: Math.ceil(leaseMs / 10),
      drainDelay: LONGEST_BLOCK_S,
      runRetryDelay: 250,
      settings: { repeatStrategy: () => undefined },
    });
    this.#worker.on('error', (error) => crew.warn(error));
    this.#worker.on('lockRenewalFailed', (ids) => {
      for (const turn of this.#turns) if (ids.includes(turn.job.id!)) turn.lose();
    });
  }

  /** The names of the tasks whose callbacks have not ended. */
  get running(): string[] {
    return [...new Set([...this.#turns].filter((turn) => turn.run).map(({ member }) => member.name))];
  }

  whenRunsEnd(): Promise<unknown> {
    return Promise.all([...this.#turns].map((turn) => turn.run));
  }

  pause(): void {
    void this.#worker.pause(true);
  }

  resume(): void {
    if (this.#worker.isPaused()) void this.#worker.resume();
  }

  /** Resolves when it holds no job, and Redis has been told so. It must be paused. */
  async finish(): Promise<void> {
    do {
      if (this.#jobs > 0) await new Promise<void>((resolve) => (this.#onIdle = resolve));
      // Answers come in order, so after this one BullMQ has recorded each job, and passed on any that it was fetching.
      await nextTurn();
      await this.#store.wakeOthers();
      await nextTurn();
    } while (this.#jobs > 0);
  }

  /** BullMQ's gentler way cannot be cut short, and would wait for ever on a stuck run or an absent Redis. */
  close(): Promise<void> {
    for (const turn of this.#turns) turn.lose();
    return this.#worker.close(true);
  }

  async #process(job: TickJob): Promise<void> {
    const { cells, peers } = this.#crew;
    cells[Cell.Polls]++;
    if (this.#jobs++ === 0) {
      cells[Cell.Wakeups]++;
      endRest(cells, performance.now());
    }
    try {
      const outcome = await this.#take(job);
      if (outcome === 'done') return;
      if (outcome === 'give-back') await giveBack(job);
    } catch (error) {
      this.#crew.warn(error);
    } finally {
      if (--this.#jobs === 0) {
        beginRest(cells, performance.now());
        this.#onIdle?.();
      }
    }
    // BullMQ then leaves the job as it is. If it is still ours, it comes back when its lock has run out.
    throw new peers.bullmq.WaitingError();
  }

  async #take(job: TickJob): Promise<Outcome> {
    if (!job.repeatJobKey) return 'done';
    const member = this.#crew.members.get(job.name);
    if (!member) return (await this.#store.isRemoved(job.name)) ? 'done' : 'give-back';
    const turn = new Turn(this.#store, job, member);
    if (turn.earlyMs > 0) await sleep(Math.min(turn.earlyMs + 1, LONGEST_HOLD_MS));
    if (turn.earlyMs > 0 || member.state !== 'active') return 'give-back';
    this.#turns.add(turn);
    try {
      return await turn.take();
    } finally {
      this.#turns.delete(turn);
    }
  }
}

/** Waiting nodes get jobs in turn, but a delayed job goes to the quickest. So the two ways alternate, or one might starve. */
async function giveBack(job: TickJob): Promise<void> {
  const isSlow = job.attemptsStarted > QUICK_OFFERS && job.attemptsStarted % 2 === 0;
  if (isSlow) return job.moveToDelayed(Date.now() + SLOW_OFFER_MS, job.token);
  await job.moveToWait(job.token);
  await sleep(STAND_BACK_MS);
}
