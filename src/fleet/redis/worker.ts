import { setTimeout as sleep } from 'node:timers/promises';
import type { Job, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import type { Settings } from '../fleet-options.js';
import { PREFIX, queueName } from './format.js';
import type { Peers } from './peers.js';

/** Only one waiting node is told when the next job is due. If that one dies, the others look after this long. */
const LONGEST_BLOCK_S = 1;
const RETRY_MS = 250;
const SHUFFLE_MS = 3;
/** Having found no job, it does not ask again for this long. Ticks that close together then share the asking. */
const GATHER_MS = 5;

export interface FleetWorker extends Worker {
  /** Resolves when it holds no job and Redis knows it. It must be paused. */
  whenEmpty(): Promise<void>;
}

export function startWorker(
  { bullmq }: Peers,
  { name, concurrency, leaseMs }: Settings,
  connection: Redis,
  process: (job: Job) => Promise<void>,
): FleetWorker {
  class TunedWorker extends bullmq.Worker {
    /** Requests for a job, jobs that wait to begin, and work on a job up to Redis's answer that it has ended. */
    readonly #inHand = new Set<Job | Promise<unknown>>();
    #onEmpty: (() => void) | undefined;
    /** By id, the copy of each job in hand that was taken last. */
    readonly #newest = new Map<string, Job>();
    #shuffledAt = 0;
    #emptyAt = -Infinity;

    override get maximumBlockTimeout(): number {
      return LONGEST_BLOCK_S;
    }

    /** A job asks this before it records its end. BullMQ would wait for the blocking connection, which has no part in it. */
    override async waitUntilReady(): Promise<void> {}

    async whenEmpty(): Promise<void> {
      if (this.#inHand.size > 0) await new Promise<void>((resolve) => (this.#onEmpty = resolve));
    }

    override processJob(job: Job, token: string, fetchNext?: () => boolean): Promise<void | Job> {
      this.#inHand.delete(job);
      return this.#hold(this.#process(job, token, fetchNext));
    }

    protected override moveToActive(token: string, worker?: string): Promise<Job> {
      return this.#hold(this.#fetch(token, worker));
    }

    /** Either kind of work can end with a new job. */
    async #hold<Next extends void | Job>(work: Promise<Next>): Promise<Next> {
      this.#inHand.add(work);
      try {
        const next = await work;
        if (next) this.#inHand.add(next);
        return next;
      } finally {
        this.#inHand.delete(work);
        if (this.#inHand.size === 0) this.#onEmpty?.();
      }
    }

    /**
     * BullMQ renews locks by the id of the job. If one that was given back or lost comes here again before its first
     * turn is over, the end of that turn would end the renewals of the second.
     */
    async #process(job: Job, token: string, fetchNext?: () => boolean): Promise<void | Job> {
      const id = job.id!;
      this.#newest.set(id, job);
      try {
        return await super.processJob(job, token, fetchNext);
      } finally {
        const newest = this.#newest.get(id);
        if (newest === job) this.#newest.delete(id);
        else if (newest) this.lockManager.trackJob(id, newest.token!, newest.processedOn!);
      }
    }

    async #fetch(token: string, worker?: string): Promise<Job> {
      const restMs = this.#emptyAt + GATHER_MS - performance.now();
      if (restMs > 0) await sleep(restMs);
      // A wait that began before a pause would still take a job, and a node that is leaving would leave with it.
      if (this.isPaused()) return undefined as never;
      try {
        const job = await super.moveToActive(token, worker);
        if (!job) this.#emptyAt = performance.now();
        else if (job.attemptsStarted > 1) await this.#shuffle();
        return job;
      } catch (error) {
        // BullMQ asks again at once, and a Redis that is out of memory says no at once.
        if (!this.closing) await sleep(RETRY_MS);
        throw error;
      }
    }

    /**
     * Redis wakes waiting nodes in order, and that order can repeat so that a job which is being given back never gets
     * to the node that wants it. Being slow to wait again, now and then, changes the order.
     */
    async #shuffle(): Promise<void> {
      if (Math.random() < 0.5 || performance.now() - this.#shuffledAt < SHUFFLE_MS) return;
      await sleep(SHUFFLE_MS);
      this.#shuffledAt = performance.now();
    }
  }
  return new TunedWorker(queueName(name), process, {
    connection,
    prefix: PREFIX,
    concurrency,
    lockDuration: leaseMs,
    lockRenewTime: Math.ceil(leaseMs / 4),
    stalledInterval: Math.ceil(leaseMs / 10),
    drainDelay: LONGEST_BLOCK_S,
    runRetryDelay: RETRY_MS,
    // Declines to add the next job, which is the turn's business.
    settings: { repeatStrategy: () => undefined },
  });
}
