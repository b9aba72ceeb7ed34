import { Barrier } from 'polyrhythm/sync';
import { describe, expect, it } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { DEATHS, startRemote, until } from '../../support/remote.js';

const remotes = [startRemote(), startRemote(), startRemote()];
const broken = errorWith('ERR_BARRIER_BROKEN', 'leave()');
const waitSync = ({ barrier }) => barrier.waitSync();

describe('a Barrier', () => {
  it('keeps threads in step for many rounds, with one leader in each and both forms mixed', async () => {
    const barrier = new Barrier(3);
    const [arrivals, leaders] = [0, 1].map(() => new Int32Array(new SharedArrayBuffer(4 * 500)));
    const march = async ({ barrier, arrivals, leaders, index }) => {
      for (let round = 0; round < arrivals.length; round++) {
        Atomics.add(arrivals, round, 1);
        const { isLeader } = (round + index) % 3 ? barrier.waitSync() : await barrier.wait();
        if (Atomics.load(arrivals, round) !== 3) throw new Error(`Round ${round} ended early.`);
        if (isLeader) Atomics.add(leaders, round, 1);
      }
    };
    await Promise.all(remotes.map(({ run }, index) => run(march, { barrier, arrivals, leaders, index })));
    expect(new Set(leaders)).toEqual(new Set([1]));
  });

  it('counts each wait of one thread, and lets tryWait() arrive only as the last', async () => {
    const barrier = new Barrier(3);
    const waits = [barrier.wait()];
    expect([barrier.tryWait(), barrier.waiting, barrier.parties]).toEqual([undefined, 1, 3]);
    waits.push(barrier.wait());
    expect(barrier.tryWait()).toEqual({ isLeader: true });
    expect(await Promise.all(waits)).toEqual([{ isLeader: false }, { isLeader: false }]);
    expect(new Barrier(1).waitSync()).toEqual({ isLeader: true });
  });

  it('takes back the arrival of a wait that is aborted or times out', async () => {
    const barrier = new Barrier(2);
    const controller = new AbortController();
    const aborted = barrier.wait({ signal: controller.signal });
    controller.abort('enough');
    expect(barrier.waiting).toBe(0);
    await expect(aborted).rejects.toBe('enough');
    await expect(barrier.wait({ timeout: 1 })).rejects.toEqual(errorWith('ERR_TIMEOUT', '2 parties'));
    expect(() => barrier.waitSync({ timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT'));
    expect([barrier.waiting, barrier.broken]).toEqual([0, false]);
  });

  it('lets a wait pass whose round filled before it was aborted or the barrier closed', async () => {
    const barrier = new Barrier(3);
    const controller = new AbortController();
    const waits = [barrier.wait({ signal: controller.signal }), barrier.wait()];
    barrier.waitSync();
    controller.abort();
    barrier.close();
    expect(await Promise.all(waits)).toEqual([{ isLeader: false }, { isLeader: false }]);
  });

  it('fails every wait once closed', async () => {
    const barrier = new Barrier(2);
    const blocked = remotes[0].run(waitSync, { barrier });
    await until(() => barrier.waiting === 1);
    expect([barrier.closed, barrier.close(), barrier.closed]).toEqual([false, undefined, true]);
    await expect(blocked).rejects.toEqual(errorWith('ERR_CLOSED'));
    expect(() => barrier.tryWait()).toThrow(errorWith('ERR_CLOSED'));
  });

  it.each([0, 1.5, 1025, '2', undefined])('refuses %s parties', (parties) => {
    expect(() => new Barrier(parties)).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'from 1 to 1024'));
  });
});

describe("when a party's thread ends", () => {
  it.each(DEATHS)('by %s between rounds, the barrier breaks for a parent that is blocked', async (death) => {
    const barrier = new Barrier(2);
    const victim = startRemote(death);
    await Promise.all([victim.run(waitSync, { barrier }), barrier.wait()]);
    victim.end();
    expect(() => barrier.waitSync()).toThrow(broken);
    expect(barrier.broken).toBe(true);
    await expect(barrier.wait()).rejects.toEqual(broken);
  });

  it.each([
    ['before its first wait', () => {}],
    ['while it waits', ({ barrier }) => void barrier.wait()],
  ])('%s, the barrier breaks for the others', async (_when, work) => {
    const barrier = new Barrier(3);
    const victim = startRemote();
    await victim.run(work, { barrier });
    const blocked = remotes[0].run(waitSync, { barrier });
    victim.end();
    await expect(blocked).rejects.toEqual(broken);
  });

  it('after leave(), another thread can take its part', async () => {
    const barrier = new Barrier(2);
    const leaver = startRemote();
    await Promise.all([
      leaver.run(({ barrier }) => (barrier.waitSync(), barrier.leave()), { barrier }),
      barrier.wait(),
    ]);
    await leaver.end();
    expect(barrier.broken).toBe(false);
    const results = await Promise.all([barrier.wait(), remotes[0].run(waitSync, { barrier })]);
    expect(results).toEqual([{ isLeader: false }, { isLeader: true }]);
  });

  it('and enough others remain, nothing breaks', async () => {
    const barrier = new Barrier(2);
    const spare = startRemote();
    await Promise.all([spare, remotes[0], remotes[1]].map(({ run }) => run(() => {}, { barrier })));
    await spare.end();
    expect(barrier.broken).toBe(false);
    await remotes[0].run(({ barrier }) => barrier.leave(), { barrier });
    await expect(remotes[1].run(({ barrier }) => barrier.waitSync({ timeout: 10 }), { barrier })).rejects.toEqual(
      errorWith('ERR_TIMEOUT'),
    );
  });

  it('right after the last round, a party that has yet to wake still passes', async () => {
    const barrier = new Barrier(2);
    const leader = startRemote();
    const passed = barrier.wait();
    leader.run(({ barrier }) => (barrier.waitSync(), process.exit()), { barrier });
    while (!barrier.broken) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    expect(await passed).toEqual({ isLeader: false });
  });
});
