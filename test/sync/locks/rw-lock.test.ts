import { RwLock, struct } from 'polyrhythm/sync';
import { describe, expect, test } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { runProgram } from '../../support/program.js';
import { startRemote } from '../../support/remote.js';
import { hold, release } from './support.js';

const other = startRemote();

/** Which kinds of hold another thread could get now. */
const openTo = (lock) =>
  other.run(
    ({ lock }) =>
      ['tryRead', 'tryUpgradableRead', 'tryWrite'].filter((form) => {
        const guard = lock[form]();
        guard?.unlock();
        return guard;
      }),
    { lock },
  );

describe('RwLock', () => {
  test.each([
    ['readSync', ['tryRead', 'tryUpgradableRead']],
    ['upgradableReadSync', ['tryRead']],
    ['writeSync', []],
  ])('after %s(), others get %j', async (form, open) => {
    const lock = new RwLock();
    const guard = lock[form]();
    expect(await openTo(lock)).toEqual(open);
    guard.unlock();
    expect(await openTo(lock)).toHaveLength(3);
  });

  test('serves in order, with neighbouring readers together', async () => {
    const [lock, log] = [new RwLock(), []];
    const visit = (name) => async () => {
      log.push(`${name} in`);
      await new Promise(setImmediate);
      log.push(`${name} out`);
    };
    const guard = lock.writeSync();
    const waits = ['r1', 'r2', 'w', 'r3'].map((name) => lock[name === 'w' ? 'withWrite' : 'withRead'](visit(name)));
    guard.unlock();
    await Promise.all(waits);
    expect(log).toEqual(['r1 in', 'r2 in', 'r1 out', 'r2 out', 'w in', 'w out', 'r3 in', 'r3 out']);
  });

  test('a waiting writer shuts out new readers, until it gives up', async () => {
    const [lock, controller] = [new RwLock(), new AbortController()];
    lock.readSync();
    const write = lock.write({ signal: controller.signal });
    expect(await openTo(lock)).toEqual([]);
    controller.abort('enough');
    await expect(write).rejects.toBe('enough');
    expect(await openTo(lock)).toContain('tryRead');
  });

  test.each(['readSync', 'upgradableReadSync'])('after %s(), readSync() passes a waiting writer', async (form) => {
    const lock = new RwLock();
    const outer = lock[form]();
    await other.run(({ lock, kept }) => void (kept.write = lock.withWrite(() => 'in')), { lock });
    expect(lock.withReadSync(() => 'nested')).toBe('nested');
    expect(await openTo(lock)).toEqual([]);
    outer.unlock();
    expect(await other.run(({ kept }) => kept.write)).toBe('in');
  });

  test.each([
    ['readSync', 'writeSync'],
    ['readSync', 'upgradableReadSync'],
    ['upgradableReadSync', 'writeSync'],
    ['upgradableReadSync', 'upgradableReadSync'],
    ['writeSync', 'readSync'],
  ])('after %s(), %s() refuses to wait for its own thread', async (first, second) => {
    const lock = new RwLock();
    lock[first]();
    await other.run(({ lock }) => void lock.write(), { lock });
    expect(() => lock[second]()).toThrow(errorWith('ERR_DEADLOCK', `${second}()`));
  });

  test('an upgrade waits for the readers, and goes ahead of a waiting writer', async () => {
    const lock = new RwLock({ data: new Int32Array(1) });
    const [reader, upgradable] = [lock.readSync(), lock.upgradableReadSync()];
    await other.run(({ lock, kept }) => void (kept.write = lock.withWrite(({ data }) => data[0])), { lock });
    expect(upgradable.tryUpgrade()).toBeUndefined();
    expect(() => upgradable.upgradeSync()).toThrow(errorWith('ERR_DEADLOCK'));
    const upgrade = upgradable.upgrade();
    reader.unlock();
    const writer = await upgrade;
    writer.data[0] = 7;
    expect(() => upgradable.unlock()).toThrow(errorWith('ERR_RELEASED'));
    writer.unlock();
    expect(await other.run(({ kept }) => kept.write)).toBe(7);
  });

  test('an upgrade that times out still reads, and lets readers in again', async () => {
    const lock = new RwLock();
    await other.run(hold, { lock, form: 'readSync' });
    const guard = lock.upgradableReadSync();
    expect(() => guard.upgradeSync({ timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT', 'upgradeSync()'));
    await expect(guard.upgrade({ timeout: 1 })).rejects.toEqual(errorWith('ERR_TIMEOUT', 'upgrade()'));
    expect(await openTo(lock)).toEqual(['tryRead']);
    await other.run(release);
    guard.tryUpgrade();
    expect(await openTo(lock)).toEqual([]);
  });

  test.each(['unlock', 'downgrade', Symbol.dispose])('%s ends a pending upgrade', async (method) => {
    const lock = new RwLock();
    lock.readSync();
    const guard = lock.upgradableReadSync();
    const upgrade = guard.upgrade();
    guard[method]();
    await expect(upgrade).rejects.toEqual(errorWith('ERR_RELEASED'));
    expect(await openTo(lock)).toEqual(['tryRead', 'tryUpgradableRead']);
  });

  test('each downgrade lets more in, and no writer', async () => {
    const lock = new RwLock();
    const writer = lock.writeSync();
    const read = lock.withRead(() => 'in');
    const upgradable = writer.downgradeToUpgradable();
    expect([await read, await openTo(lock)]).toEqual(['in', ['tryRead']]);
    const reader = upgradable.upgradeSync().downgrade();
    expect(await openTo(lock)).toEqual(['tryRead', 'tryUpgradableRead']);
    expect(() => writer.downgrade()).toThrow(errorWith('ERR_RELEASED'));
    reader.unlock();
    expect(await openTo(lock)).toHaveLength(3);
  });

  test('a guard keeps its read when nothing else refers to the lock, and the lock is attached again', async () => {
    const program = `
      import { attach, RwLock } from 'polyrhythm/sync';
      const { handle } = new RwLock();
      const guard = attach(handle).readSync();
      await new Promise(setImmediate);
      gc();
      attach(handle).readSync().unlock();
      console.log(attach(handle).tryWrite(), guard.ownerDied);`;
    expect((await runProgram(program, { flags: ['--expose-gc'] })).stdout).toBe('undefined false\n');
  });

  test('only a writer changes its struct', () => {
    const lock = new RwLock({ data: struct({ level: 'i32' }) });
    lock.withWriteSync(({ data }) => (data.level = 3));
    for (const form of ['readSync', 'upgradableReadSync']) {
      const guard = lock[form]();
      expect(() => guard.data.level++).toThrow(errorWith('ERR_RELEASED', 'for writing'));
      expect(guard.data.level).toBe(3);
      guard.unlock();
    }
  });

  test('the reads of a dead thread come back, and nobody is told', async () => {
    const [remote, locks] = [startRemote(), [new RwLock(), new RwLock(), new RwLock(), new RwLock()]];
    for (const lock of locks) await remote.run(hold, { lock, form: 'readSync' });
    await remote.run(hold, { lock: locks[0], form: 'upgradableReadSync' });
    const waits = [locks[0].write(), locks[1].upgradableReadSync().upgrade()];
    await remote.end();
    const guards = [...(await Promise.all(waits)), locks[2].tryWrite(), locks[3].upgradableReadSync().tryUpgrade()];
    expect(guards.map((guard) => guard.ownerDied)).toEqual([false, false, false, false]);
  });

  test("every reader is told of a writer's death, until another writer has been in", async () => {
    const [remote, lock] = [startRemote(), new RwLock()];
    await remote.run(hold, { lock });
    await remote.end();
    const told = ['readSync', 'upgradableReadSync', 'readSync', 'writeSync', 'readSync'].map((form) => {
      const guard = lock[form]();
      guard.unlock();
      return guard.ownerDied;
    });
    expect(told).toEqual([true, true, true, true, false]);
  });
});
