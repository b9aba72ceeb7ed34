import { afterEach, expect, test, vi } from 'vitest';
import { ownRedis, until } from '../fleet/support.js';
import { describeWith } from '../support/tools.js';
import { started, task } from './support.js';

const shared = (every) => task(every, 'note', { fleet: true, context: { label: 'fleet' } });
const runsOf = (log, label) => log.filter((line) => line.startsWith(label)).length;

afterEach(() => void vi.unstubAllEnvs());

test('a task of a fleet needs to know where Redis is', async () => {
  vi.stubEnv('POLYRHYTHM_REDIS_URL', '').stubEnv('REDIS_URL', '');
  await expect(started({ tasks: { a: shared('1s') } })).rejects.toThrow(/tasks\.a\.fleet: .*set POLYRHYTHM_REDIS_URL/);
});

describeWith('redis-server', 'fleet: true', () => {
  test('two schedules share the ticks, and reloads change and remove the task in Redis', async () => {
    const { url } = await ownRedis();
    vi.stubEnv('POLYRHYTHM_REDIS_URL', url);
    const ids = [];
    const file = (every) => ({
      fleet: { name: 'billing' },
      tasks: every ? { a: task(every, 'noteId', { fleet: true }) } : {},
    });
    const nodes = [
      await started(file('50ms'), { context: { log: ids } }),
      await started(file('50ms'), { context: { log: ids }, connection: url }),
    ];
    await until(() => ids.length >= 6);
    await nodes[1].schedule.stop();
    const { fleet } = nodes[0].schedule;
    expect(fleet.name).toBe('billing');
    expect(new Set(ids).size).toBe(ids.length);
    expect(await nodes[0].change(file('1h'))).toEqual(['updated tasks.a']);
    expect(await fleet.list()).toMatchObject([{ name: 'a', schedule: 'every 3600000/1 0' }]);
    expect(await nodes[0].change(file())).toEqual(['removed tasks.a']);
    expect(await fleet.list()).toEqual([]);
  });

  test('with Redis out of reach there is an error, local tasks go on, and the fleet resumes by itself', async () => {
    const redis = await ownRedis({ requirepass: 'hunter2' });
    await redis.kill();
    const connection = `redis://:hunter2@127.0.0.1:${redis.port}`;
    const { log, errors } = await started({ tasks: { a: shared('50ms'), local: task('10ms') } }, { connection });
    await until(() => runsOf(log, 'note') >= 3 && errors.length > 0);
    expect(errors[0].kind).toBe('fleet');
    expect(errors[0].error.message).toContain(`127.0.0.1:${redis.port}`);
    expect(errors[0].error.message).not.toContain('hunter2');
    await redis.start();
    await until(() => runsOf(log, 'fleet') >= 1);
  });
});
