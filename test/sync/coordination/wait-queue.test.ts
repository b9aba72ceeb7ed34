import { WaitQueue } from 'polyrhythm/sync';
import { describe, expect, it } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { DEATHS, startRemote, until } from '../../support/remote.js';

const remote = startRemote();

describe('a WaitQueue', () => {
  it('wakes in the order of arrival, whatever the thread and the form', async () => {
    const queue = new WaitQueue();
    const gone = queue.enter();
    const first = queue.wait();
    const second = remote.run(({ queue }) => queue.waitSync(), { queue });
    await until(() => queue.size === 3);
    gone.leave();
    const third = queue.enter();
    for (const wait of [first, second]) {
      expect([queue.wakeOne(), third.tryWait()]).toEqual([true, undefined]);
      await wait;
    }
    expect([queue.wakeOne(), third.tryWait(), queue.wakeOne(), queue.size]).toEqual([true, true, false, 0]);
  });

  it('wakes all that wait, the oldest first, and keeps nothing for later', async () => {
    const queue = new WaitQueue();
    const order = [];
    const waits = Array.from({ length: 1000 }, (_, index) => queue.wait().then(() => order.push(index)));
    expect([queue.wakeAll(), queue.wakeAll(), queue.wakeOne()]).toEqual([1000, 0, false]);
    await Promise.all(waits);
    expect(order).toEqual([...waits.keys()]);
    expect(() => queue.waitSync({ timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT'));
    expect(queue.size).toBe(0);
  });

  it('keeps a wake-up that falls between enter() and the wait', async () => {
    const queue = new WaitQueue();
    const waiters = [queue.enter(), queue.enter()];
    queue.wakeAll();
    expect([waiters[0].waitSync(), await waiters[1].wait(), waiters[0].tryWait()]).toEqual([true, true, true]);
  });

  it('loses no wake-up to an abort, whichever comes first', async () => {
    const queue = new WaitQueue();
    const [early, late] = [new AbortController(), new AbortController()];
    const waits = Promise.allSettled([early, late].map(({ signal }) => queue.wait({ signal })));
    const last = queue.enter();
    early.abort('early');
    queue.wakeOne();
    late.abort('late');
    expect((await waits).map(({ status }) => status)).toEqual(['rejected', 'fulfilled']);
    expect(last.tryWait()).toBeUndefined();
  });

  it.each([1, 2, 3])('wakes a waiter first though %i quarters of all tickets have been drawn since', (quarters) => {
    const queue = new WaitQueue();
    const old = [queue.enter(), queue.enter()];
    const NEXT_TICKET = 0;
    new Int32Array(queue.handle.buffer)[NEXT_TICKET] += quarters * 2 ** 30;
    const waiters = [...old, queue.enter()];
    for (const waiter of waiters) expect([queue.wakeOne(), waiter.tryWait()]).toEqual([true, true]);
  });

  it('passes on a wakeOne() that a waiter leaves unused, but not a wakeAll()', () => {
    const queue = new WaitQueue();
    const [first, second] = [queue.enter(), queue.enter()];
    queue.wakeOne();
    first[Symbol.dispose]();
    expect(second.tryWait()).toBe(true);
    const third = queue.enter();
    queue.wakeAll();
    const fourth = queue.enter();
    third.leave();
    expect(fourth.tryWait()).toBeUndefined();
  });

  it('fails the wait of a waiter that has left', async () => {
    const waiter = new WaitQueue().enter();
    const pending = waiter.wait();
    waiter.leave();
    waiter.leave();
    await expect(pending).rejects.toEqual(errorWith('ERR_RELEASED', 'enter()'));
    expect(() => waiter.waitSync()).toThrow(errorWith('ERR_RELEASED'));
  });

  it('fails all waits once closed, but for those woken before', async () => {
    const queue = new WaitQueue();
    const waits = Promise.allSettled([
      queue.wait(),
      queue.wait(),
      remote.run(({ queue }) => queue.waitSync(), { queue }),
    ]);
    await until(() => queue.size === 3);
    queue.wakeOne();
    queue.close();
    expect((await waits).map(({ reason }) => reason?.code)).toEqual([undefined, 'ERR_CLOSED', 'ERR_CLOSED']);
    expect(() => queue.enter()).toThrow(errorWith('ERR_CLOSED'));
    expect([queue.closed, queue.wakeOne()]).toEqual([true, false]);
  });

  it('refuses a wait past maxWaiters, and gives a refused or failed wait no slot', async () => {
    const queue = new WaitQueue({ maxWaiters: 1 });
    await expect(queue.wait({ timeout: -1 })).rejects.toEqual(errorWith('ERR_INVALID_DURATION'));
    await expect(queue.wait({ signal: AbortSignal.abort('no') })).rejects.toBe('no');
    await expect(queue.wait({ timeout: 1 })).rejects.toEqual(errorWith('ERR_TIMEOUT'));
    queue.enter();
    await expect(queue.wait()).rejects.toEqual(errorWith('ERR_QUEUE_FULL', 'maxWaiters'));
    expect(() => new WaitQueue({ maxWaiters: 0 })).toThrow(errorWith('ERR_INVALID_OPTION'));
  });
});

describe("when a waiter's thread ends", () => {
  it.each(DEATHS)('by %s, the wake-up that it was chosen for goes to a parent that is blocked', async (death) => {
    const queue = new WaitQueue();
    const victim = startRemote(death);
    await victim.run(({ queue }) => void queue.enter(), { queue });
    const next = queue.enter();
    queue.wakeOne();
    expect(next.tryWait()).toBeUndefined();
    victim.end();
    expect(next.waitSync()).toBe(true);
  });

  it('it is neither woken nor counted, and its slot is free', async () => {
    const queues = { woken: new WaitQueue(), counted: new WaitQueue(), full: new WaitQueue({ maxWaiters: 1 }) };
    const victim = startRemote();
    await victim.run(({ woken, counted, full }) => [woken, counted, full].forEach((queue) => queue.wait()), queues);
    await victim.end();
    queues.full.enter();
    expect([queues.woken.wakeOne(), queues.counted.size, queues.full.size]).toEqual([false, 0, 1]);
  });
});
