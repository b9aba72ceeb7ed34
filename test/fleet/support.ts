import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { Fleet } from 'polyrhythm/fleet';
import { expect, onTestFinished } from 'vitest';
import { startRedis } from '../../examples/fleet/redis.js';
import { ownPort } from '../support/ports.js';

/** A server for this test alone. `node()` makes a node of a fleet on it, and `client()` a plain connection. */
export async function ownRedis(settings = {}) {
  const redis = await startRedis({ port: await ownPort(), hz: 200, ...settings });
  onTestFinished(() => redis.stop());
  const connection = { host: '127.0.0.1', port: redis.port, password: settings.requirepass };
  return Object.assign(redis, {
    connection,
    node: (options) => newNode({ connection, ...options }),
    client() {
      const client = new Redis({ ...connection, maxRetriesPerRequest: null }).on('error', () => {});
      onTestFinished(() => client.disconnect());
      return client;
    },
  });
}

/** Its `errors` are those of its 'error' events. */
export function newNode(options) {
  const fleet = Object.assign(new Fleet({ name: 'test', ...options }), { errors: [] });
  fleet.on('error', (error) => fleet.errors.push(error));
  onTestFinished(() => fleet.close({ timeout: 100 }).catch(() => {}));
  return fleet;
}

export async function until(isDone) {
  const deadline = performance.now() + 50_000;
  while (!(await isDone())) {
    if (performance.now() > deadline) throw new Error(`Still not so: ${isDone}`);
    await sleep(5);
  }
}

/** What the nodes of a fleet did with one task. */
export class Log {
  ticks = [];
  misses = [];
  run = (tick) => void this.ticks.push(tick);
  onMiss = (miss) => void this.misses.push(miss);

  /** The times of the ticks that ran or were reported, in order, and as often as they were. */
  times(periodMs) {
    const missed = this.misses.flatMap(({ time, count }) =>
      Array.from({ length: count }, (_, k) => time + k * periodMs),
    );
    return [...this.ticks.map(({ time }) => time), ...missed].sort((a, b) => a - b);
  }

  async untilRuns(more) {
    const count = this.ticks.length + more;
    await until(() => this.ticks.length >= count);
  }

  expectEachOnce(periodMs) {
    expectEveryTick(this.times(periodMs), periodMs);
  }

  expectNoneLost(periodMs) {
    expectEveryTick([...new Set(this.times(periodMs))], periodMs);
  }
}

function expectEveryTick(times, periodMs) {
  expect(times.length).toBeGreaterThan(1);
  expect(times).toEqual(times.map((_, k) => times[0] + k * periodMs));
}

export function untilAborted(signal) {
  return sleep(60_000, undefined, { signal });
}
