import { Condvar, McsLock, Mutex, RwLock, SpinLock, struct, TicketLock } from 'polyrhythm/sync';
import { describe, expect, it } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { startRemote } from '../../support/remote.js';

const remotes = [startRemote(), startRemote(), startRemote()];
const data = struct({ turn: 'i32' });

describe.each([Mutex, SpinLock, TicketLock, McsLock, RwLock])('a Condvar with a $name', (Lock) => {
  it('passes turns around three threads, in both forms, and loses no notification', async () => {
    const values = { lock: new Lock({ data }), moved: new Condvar() };
    const play = async ({ lock, moved, index }) => {
      const guard = await lock.lock();
      for (let turn = index; turn < 300; turn += 3) {
        while (guard.data.turn !== turn) await (turn % 2 ? moved.wait(guard) : moved.waitSync(guard));
        guard.data.turn++;
        moved.notifyAll();
      }
      guard.unlock();
    };
    await Promise.all(remotes.map(({ run }, index) => run(play, { ...values, index })));
    expect(values.lock.tryLock().data.turn).toBe(300);
  });

  it('wakes a waiter when the holder of the lock ends before it has notified', async () => {
    const [lock, moved, victim] = [new Lock({ data }), new Condvar(), startRemote()];
    const guard = lock.lockSync();
    const waiting = moved.wait(guard);
    await victim.run(({ lock }) => void lock.lockSync().data.turn++, { lock });
    victim.end();
    expect(await waiting).toBe(guard);
    expect([guard.ownerDied, guard.data.turn, moved.notifyOne()]).toEqual([true, 1, false]);
  });

  it('leaves the news of a death to the next holder, if the guard is disposed while it queues for the lock', async () => {
    const [lock, moved, victim, controller] = [new Lock(), new Condvar(), startRemote(), new AbortController()];
    const guard = lock.lockSync();
    const waiting = moved.wait(guard, { signal: controller.signal }).catch((reason) => reason);
    await victim.run(({ lock }) => void lock.lockSync(), { lock });
    controller.abort('enough');
    await new Promise(setImmediate);
    guard[Symbol.dispose]();
    await victim.end();
    expect([await waiting, (await lock.lock()).ownerDied]).toEqual(['enough', true]);
  });
});

describe('a Condvar', () => {
  it('notifies one at a time, the oldest first, and keeps nothing for later', async () => {
    const [mutex, moved, order] = [new Mutex(), new Condvar(), []];
    expect([moved.notifyOne(), moved.notifyAll()]).toEqual([false, 0]);
    const waits = [0, 1, 2].map((index) => {
      const guard = mutex.tryLock();
      return moved.wait(guard).then(() => (order.push(index), guard.unlock()));
    });
    for (const [index, wait] of waits.entries()) {
      expect([order.length, moved.notifyOne()]).toEqual([index, true]);
      await wait;
    }
    expect(order).toEqual([0, 1, 2]);
  });

  it('holds the lock again when a wait times out or is aborted', async () => {
    const [mutex, moved, controller] = [new Mutex(), new Condvar(), new AbortController()];
    const guard = mutex.lockSync();
    expect(() => moved.waitSync(guard, { timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT'));
    const aborted = moved.wait(guard, { signal: controller.signal });
    const between = mutex.tryLock();
    controller.abort('enough');
    expect(moved.notifyOne()).toBe(false);
    setImmediate(() => between.unlock());
    await expect(aborted).rejects.toBe('enough');
    expect(() => between.unlock()).toThrow(errorWith('ERR_RELEASED'));
    expect(mutex.tryLock()).toBeUndefined();
    guard.unlock();
    expect(mutex.tryLock()).toBeDefined();
  });

  it('passes on a notification whose waiter ends before it has the lock back', async () => {
    const [mutex, moved, victim] = [new Mutex(), new Condvar(), startRemote()];
    await victim.run(({ mutex, moved }) => void moved.wait(mutex.lockSync()), { mutex, moved });
    const next = moved.wait(mutex.lockSync());
    const notifier = mutex.lockSync();
    moved.notifyOne();
    await victim.run(() => {});
    await victim.end();
    notifier.unlock();
    expect((await next).ownerDied).toBe(false);
  });

  it('wakes a waiter whose lock has lost its holder, beside one that waits with another lock', async () => {
    const [calm, orphaned, moved, victim] = [new Mutex(), new Mutex(), new Condvar(), startRemote()];
    const waits = [calm, orphaned].map((mutex) => moved.wait(mutex.lockSync()));
    await victim.run(({ orphaned }) => void orphaned.lockSync(), { orphaned });
    victim.end();
    expect((await waits[1]).ownerDied).toBe(true);
    expect([moved.notifyAll(), (await waits[0]).ownerDied]).toEqual([1, false]);
  });

  it('fails the pending upgrade of a guard that waits, which would else write beside readers', async () => {
    const [lock, moved] = [new RwLock(), new Condvar()];
    const [reader, guard] = [lock.readSync(), lock.upgradableReadSync()];
    const upgrading = guard.upgrade().catch((error) => error);
    expect(() => moved.waitSync(guard, { timeout: 0 })).toThrow(errorWith('ERR_TIMEOUT'));
    reader.unlock();
    expect(await upgrading).toEqual(errorWith('ERR_RELEASED'));
    expect(guard.tryUpgrade()).toBeDefined();
    expect(lock.tryRead()).toBeUndefined();
  });

  it('refuses what it cannot wait with, and leaves the lock held', async () => {
    const [mutex, moved] = [new Mutex(), new Condvar({ maxWaiters: 1 })];
    await expect(moved.wait(mutex)).rejects.toEqual(errorWith('ERR_INVALID_ARGUMENT', 'guard'));
    const suspended = mutex.lockSync();
    const waiting = moved.wait(suspended);
    expect(() => moved.waitSync(suspended)).toThrow(errorWith('ERR_RELEASED'));
    const guard = mutex.lockSync();
    expect(() => moved.waitSync(guard)).toThrow(errorWith('ERR_QUEUE_FULL'));
    const queued = mutex.with(() => moved.notifyOne());
    expect(() => moved.waitSync(guard)).toThrow(errorWith('ERR_DEADLOCK'));
    guard.unlock();
    expect([await queued, await waiting]).toEqual([true, suspended]);
  });
});
