import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { describeWith } from '../support/tools.js';
import { Processes } from './processes.js';
import { ownRedis, until } from './support.js';

async function threeNodes(redis, settings) {
  const fleet = new Processes(redis, { periodMs: 40, runMs: 5, ...settings });
  await Promise.all([fleet.add(), fleet.add(), fleet.add()]);
  return fleet;
}

describeWith('redis-server', 'three processes on one Redis', () => {
  test('in calm, all take part, no tick runs twice, and all exit when closed', async () => {
    const fleet = await threeNodes(await ownRedis(), { lease: '1m' });
    await until(() => fleet.log.ticks.length >= 15 && new Set(fleet.log.ticks.map(({ node }) => node)).size === 3);
    expect(await fleet.close()).toEqual([0, 0, 0]);
    fleet.log.expectEachOnce(40);
    const starts = fleet.all('start');
    expect(new Set(starts.map(({ id }) => id)).size).toBe(starts.length);
    expect(new Set(starts.map(({ time, index }) => time - 40 * index)).size).toBe(1);
    expect(fleet.all('error')).toEqual([]);
  });

  test('after one is killed mid-run, and after Redis comes back empty, every tick has run or been reported', async () => {
    const redis = await ownRedis();
    const fleet = await threeNodes(redis, { lease: '600ms' });
    const { id, time, node } = await fleet.hold(fleet.nodes[0]);
    node.kill('SIGKILL');
    await until(() => fleet.log.ticks.some((tick) => tick.time > time));
    expect(fleet.log.ticks.map((tick) => tick.id)).toContain(id);
    expect(fleet.all('start').findLast((start) => start.id === id).attempt).toBeGreaterThan(1);

    await redis.kill();
    await sleep(200);
    await redis.start();
    const backAt = Date.now();
    await until(() => fleet.log.ticks.filter((tick) => tick.time > backAt).length >= 3);
    expect(await fleet.close()).toEqual([0, 0]);
    fleet.log.expectNoneLost(40);
    expect(fleet.all('error').filter(({ code }) => code === 'ERR_FLEET_UNREACHABLE')).toHaveLength(2);
  });
});
