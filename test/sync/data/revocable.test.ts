import { Barrier, Condvar, Revocable, struct } from 'polyrhythm/sync';
import { describe, expect, it, vi } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { DEATHS, startRemote } from '../../support/remote.js';

const remotes = [startRemote(), startRemote()];
const create = () => new Revocable({ data: struct({ fd: 'i32' }), initial: { fd: 3 } });
const revoked = errorWith('ERR_CLOSED', 'revoked');

describe('a Revocable', () => {
  it('has many readers or one writer', async () => {
    const revocable = create();
    const readers = [revocable.tryRead(), revocable.readSync(), await revocable.read()];
    expect([revocable.tryWrite(), revocable.revoked]).toEqual([undefined, false]);
    expect(() => readers[0].data.fd++).toThrow(errorWith('ERR_RELEASED', 'writing'));
    const writing = revocable.write();
    readers.forEach((reader) => reader.unlock());
    const writer = await writing;
    writer.data.fd = 4;
    expect(revocable.tryRead()).toBeUndefined();
    writer.unlock();
    expect(() => writer.unlock()).toThrow(errorWith('ERR_RELEASED', 'Revocable'));
    expect(revocable.writeSync().data.fd).toBe(4);
  });

  it('refuses new users at once, waits for the current ones, and cleans up once', async () => {
    const revocable = create();
    const reader = revocable.tryRead();
    const queued = expect(revocable.write()).rejects.toEqual(revoked);
    const cleanUp = vi.fn(async ({ fd }, { ownerDied }) => [fd, ownerDied]);
    const revoking = Promise.all([revocable.revoke(cleanUp), revocable.revoke(cleanUp)]);
    expect([revocable.revoked, revocable.tryRead(), revocable.tryWrite()]).toEqual([true, undefined, undefined]);
    expect(() => revocable.readSync()).toThrow(revoked);
    await expect(revocable.read()).rejects.toEqual(revoked);
    expect([reader.data.fd, cleanUp.mock.calls]).toEqual([3, []]);
    reader.unlock();
    expect(await revoking).toEqual([true, false]);
    expect(cleanUp.mock.settledResults).toEqual([{ type: 'fulfilled', value: [3, false] }]);
    expect([revocable.revokeSync(), revocable.tryRevoke(), await revocable.revoke()]).toEqual([false, false, false]);
    await queued;
  });

  it('lets no thread use it during or after the clean-up', async () => {
    const use = ({ revocable, start, form }) => {
      for (let round = 0; !revocable.revoked; round++) {
        if (round === 100) start.waitSync();
        const guard = revocable[form]();
        if (guard && guard.data.fd !== 3) throw new Error('It was used after the clean-up.');
        guard?.unlock();
      }
    };
    for (let round = 0; round < 20; round++) {
      const values = { revocable: create(), start: new Barrier(3) };
      const users = ['tryRead', 'tryWrite'].map((form, index) => remotes[index].run(use, { ...values, form }));
      values.start.waitSync();
      expect(values.revocable.revokeSync((data) => (data.fd = -1))).toBe(true);
      await Promise.all(users);
    }
  });

  it('stays revoked after a time-out or a clean-up that throws, and the next call cleans up', async () => {
    const revocable = create();
    await remotes[0].run(({ revocable, kept }) => void (kept.guard = revocable.tryRead()), { revocable });
    expect([revocable.tryRevoke(), revocable.revoked]).toEqual([undefined, false]);
    expect(() => revocable.revokeSync({ timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT', 'stays revoked'));
    await expect(revocable.revoke({ timeout: 1 })).rejects.toEqual(errorWith('ERR_TIMEOUT', 'stays revoked'));
    await remotes[0].run(({ kept }) => kept.guard.unlock());
    await expect(revocable.revoke(() => JSON.parse('{'))).rejects.toThrow(SyntaxError);
    expect([revocable.tryRead(), revocable.tryRevoke()]).toEqual([undefined, true]);
  });

  it('does not let a guard back in that was waiting on a Condvar', async () => {
    const [revocable, condvar] = [create(), new Condvar()];
    const guard = revocable.tryWrite();
    const waiting = condvar.wait(guard);
    expect([revocable.tryRevoke(), condvar.notifyOne()]).toEqual([true, true]);
    await expect(waiting).rejects.toEqual(revoked);
    expect(() => guard.data).toThrow(errorWith('ERR_RELEASED'));
  });

  it('is not revoked by a call that it refuses', async () => {
    const revocable = create();
    await expect(revocable.revoke('now')).rejects.toEqual(errorWith('ERR_INVALID_ARGUMENT'));
    await expect(revocable.revoke({ signal: AbortSignal.abort('no') })).rejects.toBe('no');
    expect(() => revocable.revokeSync(async () => {})).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'async'));
    revocable.tryRead();
    expect(() => revocable.revokeSync()).toThrow(errorWith('ERR_DEADLOCK', 'revokeSync()'));
    expect(revocable.revoked).toBe(false);
    expect(() => new Revocable({ date: 1 })).toThrow(errorWith('ERR_INVALID_OPTION', 'Revocable'));
  });

  it.each(DEATHS)('does not wait for a user that has ended by %s', async (death) => {
    const [read, written, victim] = [create(), create(), startRemote(death)];
    await victim.run(({ read, written }) => void [read.tryRead(), written.tryWrite()], { read, written });
    victim.end();
    const told = [];
    for (const revocable of [read, written]) revocable.revokeSync((_data, { ownerDied }) => told.push(ownerDied));
    expect(told).toEqual([false, true]);
  });

  it("tells the clean-up of a writer's death, though a refused writer and a failed clean-up came between", async () => {
    const [revocable, victim, told] = [new Revocable(), startRemote(), []];
    await victim.run(({ revocable }) => void revocable.writeSync(), { revocable });
    const refused = expect(revocable.write()).rejects.toEqual(revoked);
    const failing = revocable.revoke((_data, { ownerDied }) => (told.push(ownerDied), Promise.reject('failed')));
    victim.end();
    await Promise.all([refused, expect(failing).rejects.toBe('failed')]);
    revocable.revokeSync((_data, { ownerDied }) => told.push(ownerDied));
    expect(told).toEqual([true, true]);
  });

  it('cleans up again, and says so, after a clean-up that was cut off', async () => {
    const [revocable, victim, cleanUp] = [new Revocable(), startRemote(), vi.fn()];
    await victim.run(({ revocable, hang }) => revocable.revokeSync(hang), { revocable });
    const revoking = revocable.revoke(cleanUp);
    victim.end();
    expect([await revoking, cleanUp.mock.calls]).toEqual([true, [[undefined, { ownerDied: true }]]]);
  });
});
