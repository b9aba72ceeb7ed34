// Nodes come and go in order, at random moments and over an uneven network. That is calm, so nothing may happen twice.
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeWith } from '../support/tools.js';
import { relayTo } from './relay.js';
import { Log, ownRedis } from './support.js';

const PERIOD_MS = 20;

const lag = fc.oneof({ arbitrary: fc.constant(0), weight: 4 }, fc.nat(4), fc.nat(25));
const visit = fc.record({
  lagsMs: fc.array(lag, { minLength: 7, maxLength: 7 }),
  stayMs: fc.oneof(fc.constant(0), fc.nat(10), fc.nat(150)),
  runMs: fc.oneof(fc.constant(0), fc.nat(50)),
});

describeWith('redis-server', 'a fleet whose nodes keep joining and leaving', () => {
  test.each(['skip', 'queue', 'allow', 'cancel'])("counts each tick once with overlap: '%s'", async (overlap) => {
    const [redis, logs] = [await ownRedis(), [new Log(), new Log()]];
    const errors = [];
    async function join(connection, runMs) {
      const node = redis.node({ connection, lease: '1h' }).on('error', (error) => errors.push(error));
      const add = ({ run, onMiss }, i) =>
        node.every(`${i}`, PERIOD_MS, (tick) => run(tick) ?? (runMs && sleep(runMs)), { overlap, onMiss });
      await Promise.all(logs.map(add));
      return node;
    }
    const visits = fc.sample(visit, { seed: 5, numRuns: 45 });
    async function keepVisiting() {
      while (visits.length > 0) {
        const { lagsMs, stayMs, runMs } = visits.pop();
        let pieces = 0;
        const node = await join(await relayTo(redis, () => lagsMs[pieces++ % lagsMs.length]), runMs);
        if (stayMs > 0) await sleep(stayMs);
        await node.close({ timeout: '1m' });
      }
    }
    await Promise.all([keepVisiting(), keepVisiting(), keepVisiting()]);
    expect(await redis.client().lrange('polyrhythm:{test}:active', 0, -1)).toEqual([]);

    const last = await join(redis.connection, 0);
    await Promise.all(logs.map((log) => log.untilRuns(10)));
    await last.close({ timeout: '1m' });
    for (const log of logs) log.expectEachOnce(PERIOD_MS);
    expect(errors).toEqual([]);
  });
});
