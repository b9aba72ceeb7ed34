/**
 * The connection, and whether the fleet can use it.
 *
 * | state      | meaning                                             | leaves it by                 |
 * | ---------- | --------------------------------------------------- | ---------------------------- |
 * | connecting | the first attempt has not ended                     | a check, or a failure        |
 * | up         | connected, and the last check passed                | a failure, or a failed check |
 * | down       | out of reach, or refused; ioredis keeps trying      | a check that passes          |
 * | closed     | final                                               |                              |
 */
import type { Redis } from 'ioredis';
import { messageOf, PolyrhythmError, show } from '../../base/errors.js';
import { addressOf, withoutSecrets, type FleetConnection } from './connection.js';
import { FORMAT, FORMAT_FIELD, formatError, PREFIX, queueName } from './format.js';
import type { Peers } from './peers.js';
import { prepareWaitingClients } from './waiting-client.js';

export const UNREACHABLE = 'ERR_FLEET_UNREACHABLE';

type State = { is: 'connecting' | 'up' } | { is: 'down' | 'closed'; reason: PolyrhythmError };

interface Listener {
  up(): void;
  /** Once for each kind of trouble in an outage. `isHeard` says that a pending call rejects with it. */
  down(reason: PolyrhythmError, isHeard: boolean): void;
}

/** Returns whether it passed the reason on. */
type Watcher = (reason: PolyrhythmError) => boolean;

export class Link {
  readonly client: Redis;
  /** The fleet's own hash. */
  readonly key: string;
  readonly #fleet: string;
  readonly #connection: FleetConnection;
  readonly #listener: Listener;
  readonly #watchers = new Set<Watcher>();
  #state: State = { is: 'connecting' };
  readonly #waiting: (() => void)[] = [];

  constructor({ ioredis }: Peers, name: string, connection: FleetConnection, listener: Listener) {
    this.#fleet = `Fleet ${show(name)}`;
    this.#connection = connection;
    this.#listener = listener;
    this.key = `${PREFIX}:${queueName(name)}`;
    this.client = new ioredis.Redis({
      socketTimeout: 10_000,
      ...connection,
      // A command waits out an outage, so a run that ends during one is still recorded.
      maxRetriesPerRequest: null,
      retryStrategy: (attempt) => Math.min(50 * attempt, 1000),
      // A master that has become a replica: its address may lead to the new one by now.
      reconnectOnError: ({ message }) => message.includes('READONLY') && 2,
    });
    prepareWaitingClients(this.client);
    this.client.on('ready', () => void this.check());
    this.client.on('error', (error) => this.#fail(this.explain(error)));
    // A proxy with no Redis behind it hangs up without an error, even on the first attempt.
    this.client.on('close', () => this.trouble ?? this.#fail(this.#unreachable('the connection was closed')));
  }

  get isUp(): boolean {
    return this.#state.is === 'up';
  }

  get trouble(): PolyrhythmError | undefined {
    return 'reason' in this.#state ? this.#state.reason : undefined;
  }

  /** Waits for as long as it takes, and rejects only if the link is closed. */
  async whenUp(): Promise<void> {
    if (!this.isUp && this.#state.is !== 'closed') await new Promise<void>((resolve) => this.#waiting.push(resolve));
    if (this.#state.is === 'closed') throw this.#state.reason;
  }

  /** Settles as `work` does, unless there is trouble first. With `orOutage`, a Redis out of reach resolves it. */
  race<Result>(work: Promise<Result>, orOutage?: () => Result): Promise<Result> {
    return new Promise((resolve, reject) => {
      const watcher: Watcher = (reason) => {
        this.#watchers.delete(watcher);
        const isPassedOn = !orOutage || reason.code !== UNREACHABLE;
        if (isPassedOn) reject(reason);
        else resolve(orOutage());
        return isPassedOn;
      };
      work.then(resolve, (error) => reject(this.explain(error))).finally(() => this.#watchers.delete(watcher));
      if (this.trouble) watcher(this.trouble);
      else this.#watchers.add(watcher);
    });
  }

  /** Goes up or down by what it finds. */
  async check(): Promise<void> {
    if (this.client.status !== 'ready') return;
    try {
      await this.#verify();
    } catch (error) {
      return this.#fail(this.explain(error));
    }
    if (this.isUp || this.#state.is === 'closed') return;
    this.#enter({ is: 'up' });
    this.#listener.up();
  }

  /** An error of ioredis holds its command, which may hold the password, so it is never passed on. */
  explain(error: unknown): PolyrhythmError {
    if (error instanceof PolyrhythmError) return error;
    const { name, code } = Object(error);
    const detail = withoutSecrets(messageOf(error) || String(code), this.#connection).replace(/\.$/, '');
    const redis = `Redis at ${addressOf(this.#connection)}`;
    if (/^(WRONGPASS|NOAUTH|NOPERM)/.test(detail)) {
      const message = `${this.#fleet} was turned away by ${redis}: ${detail}. Check the user, its password and its rights.`;
      return new PolyrhythmError('ERR_FLEET_AUTH', message);
    }
    if (name === 'ReplyError' || (this.client.status === 'ready' && code === undefined && !isSilence(detail))) {
      return new PolyrhythmError('ERR_FLEET_REDIS', `${this.#fleet} had an error from ${redis}: ${detail}.`);
    }
    return this.#unreachable(detail);
  }

  close(reason: PolyrhythmError): void {
    this.#enter({ is: 'closed', reason });
    for (const watcher of this.#watchers) watcher(reason);
    this.client.disconnect();
  }

  async #verify(): Promise<void> {
    const { client, key } = this;
    // Told of a database that does not exist, ioredis goes on in database 0.
    if (this.#connection.db) await client.select(this.#connection.db);
    const [memory, format] = await Promise.all([client.info('memory'), client.hget(key, FORMAT_FIELD)]);
    const policy = /^maxmemory_policy:(\S+)/m.exec(memory)?.[1] ?? 'noeviction';
    if (policy !== 'noeviction') {
      throw new PolyrhythmError(
        'ERR_FLEET_EVICTION',
        `${this.#fleet} cannot use Redis at ${addressOf(this.#connection)}, whose maxmemory-policy is ${show(policy)}: ` +
          'an evicted key loses a tick or runs it twice. Set maxmemory-policy to "noeviction".',
      );
    }
    if (format !== null && format !== String(FORMAT)) throw formatError(this.#fleet, format);
    if (format === null && !(await client.hsetnx(key, FORMAT_FIELD, FORMAT))) await this.#verify();
  }

  #unreachable(detail: string): PolyrhythmError {
    return new PolyrhythmError(
      UNREACHABLE,
      `${this.#fleet} cannot reach Redis at ${addressOf(this.#connection)}: ${detail}. ` +
        'It keeps trying, and resumes by itself. Check that Redis runs there.',
    );
  }

  #fail(reason: PolyrhythmError): void {
    const before = this.#state;
    if (before.is === 'closed') return;
    this.#state = { is: 'down', reason };
    const isHeard = [...this.#watchers].map((watcher) => watcher(reason)).includes(true);
    if (before.is !== 'down' || before.reason.code !== reason.code) this.#listener.down(reason, isHeard);
  }

  #enter(state: State): void {
    this.#state = state;
    for (const resume of this.#waiting.splice(0)) resume();
  }
}

/** ioredis reports its `socketTimeout` before it gives up the connection, and without a code. */
function isSilence(detail: string): boolean {
  return detail.startsWith('Socket timeout');
}
