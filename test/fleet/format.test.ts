// Format 1 is spelled out here, not taken from the source: every later release must pass these tests as they are.
import { Queue } from 'bullmq';
import { expect, onTestFinished, test } from 'vitest';
import { errorWith } from '../support/errors.js';
import { describeWith } from '../support/tools.js';
import { Log, ownRedis, until } from './support.js';

const KEY = 'polyrhythm:{a%3Ab}';

/** Stores the task "roll:up" of the fleet "a:b", due now. */
async function storeTask(redis, cursor) {
  const settings = { repeatStrategy: (now) => now };
  const queue = new Queue('{a%3Ab}', { connection: redis.connection, prefix: 'polyrhythm', settings });
  onTestFinished(() => queue.close());
  await redis.client().multi().hset(KEY, { format: 1 }).set(`${KEY}.task:roll%3Aup`, 'every 20/1 3').exec();
  const opts = { removeOnComplete: true, removeOnFail: true };
  await queue.upsertJobScheduler('roll%3Aup', { pattern: cursor }, { name: 'roll:up', opts });
  return queue;
}

describeWith('redis-server', 'what a fleet stores', () => {
  test('is format 1', async () => {
    const redis = await ownRedis();
    const [fleet, client] = [redis.node({ name: 'a:b' }), redis.client()];
    await fleet.cron('new:year', ' 0 0 0  1 1 * 2100', () => {}, { timeZone: 'Europe/Oslo' });
    await fleet.every('third', '3Hz', () => {}, { phase: 340 });
    await fleet.remove('third');
    await fleet.every('third', '3Hz', () => {}, { phase: 340 });
    await fleet.remove('gone');
    const [schedule, time] = ['cron Europe/Oslo 0 0 0 1 1 * 2100', Date.UTC(2099, 11, 31, 23)];
    const keys = ['new%3Ayear', 'third', 'gone'].map((id) => `${KEY}.task:${id}`);
    const days = await Promise.all(keys.map(async (key) => Math.round(Math.max(await client.ttl(key), 0) / 86_400)));
    expect(await client.hgetall(KEY)).toEqual({ format: '1' });
    expect(await client.mget(keys)).toEqual([schedule, 'every 1000/3 7', 'removed']);
    expect(days).toEqual([0, 0, 30]);
    const job = await client.hgetall(`${KEY}:repeat:new%3Ayear:${time}`);
    expect([job.name, JSON.parse(job.opts).repeat.pattern]).toEqual(['new:year', `1 ${time} 1 0 0 0 0 ${schedule}`]);
  });

  test('in format 1 is taken up where it was left', async () => {
    const [redis, log] = [await ownRedis(), new Log()];
    const time = Math.floor(Date.now() / 20) * 20 - 997;
    await storeTask(redis, `1 ${time} 500 7 0 0 0 every 20/1 3`);
    await redis.node({ name: 'a:b' }).every('roll:up', 20, log.run, { phase: 3, onMiss: log.onMiss });
    await log.untilRuns(2);
    expect(log.misses[0]).toMatchObject({ time, index: 500, consecutive: 7 + log.misses[0].count });
    log.expectEachOnce(20);
  });

  test('in a newer format is refused, and left as it is', async () => {
    const redis = await ownRedis();
    const [fleet, client] = [redis.node({ name: 'a:b' }), redis.client()];
    await client.hset(KEY, { format: 2 });
    const refusal = errorWith('ERR_FLEET_FORMAT', /format 2, .* up to format 1\. Upgrade/);
    await expect(fleet.every('task', 20, () => {})).rejects.toEqual(refusal);
    await expect(fleet.remove('task')).rejects.toEqual(refusal);
    await fleet.close();
    expect([await client.keys('*'), await client.hgetall(KEY)]).toEqual([[KEY], { format: '2' }]);
  });

  test('in a newer format stops a node that is running, which neither runs nor drops the newer job', async () => {
    const [redis, log] = [await ownRedis(), new Log()];
    const fleet = redis.node({ name: 'a:b', lease: '500ms' });
    await fleet.every('roll:up', '3000d', log.run);
    const queue = await storeTask(redis, `2 ${Date.now()} something new`);
    await until(() => fleet.errors.length > 0);
    expect(fleet.errors[0]).toEqual(errorWith('ERR_FLEET_FORMAT', 'Task "roll:up" is stored in format 2'));
    await redis.client().hset(KEY, { format: 2 });
    await until(() => !fleet.connected);
    expect([log.ticks, await queue.getJobCountByTypes('waiting', 'delayed', 'active')]).toEqual([[], 1]);
  });
});
