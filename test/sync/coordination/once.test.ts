import { Barrier, Lazy, Once } from 'polyrhythm/sync';
import { describe, expect, it, vi } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { DEATHS, startRemote } from '../../support/remote.js';

const remotes = [startRemote(), startRemote(), startRemote()];
const fail = () => JSON.parse('{');

describe('a Once', () => {
  it('runs once among racing threads, and lets none go on before the run has ended', async () => {
    const values = { once: new Once(), start: new Barrier(3), runs: new Int32Array(new SharedArrayBuffer(4)) };
    const race = async ({ once, start, runs, form }) => {
      start.waitSync();
      const didRun = await once[form](() => (Atomics.wait(runs, 0, 0, 20), Atomics.add(runs, 0, 1)));
      return [didRun, runs[0]];
    };
    const outcomes = await Promise.all(
      ['run', 'runSync', 'runSync'].map((form, index) => remotes[index].run(race, { ...values, form })),
    );
    expect(outcomes.sort()).toEqual([
      [false, 1],
      [false, 1],
      [true, 1],
    ]);
    expect([values.once.done, values.once.tryRun(fail)]).toEqual([true, false]);
  });

  it('gives the error of a run to its caller alone, and lets the next try', async () => {
    const once = new Once();
    expect(() => once.runSync(fail)).toThrow(SyntaxError);
    const work = vi.fn();
    const outcomes = await Promise.allSettled([once.run(async () => fail()), once.run(work), once.run(work)]);
    expect(outcomes.map(({ value, reason }) => reason?.name ?? value)).toEqual(['SyntaxError', true, false]);
    expect(work.mock.calls).toEqual([[{ ownerDied: false }]]);
  });

  it("limits the wait for another thread's run", async () => {
    const once = new Once();
    const begin = ({ once, kept }) =>
      new Promise((begun) => once.run(() => new Promise((end) => begun(void (kept.end = end)))));
    await remotes[0].run(begin, { once });
    expect([once.tryRun(fail), once.done]).toEqual([undefined, false]);
    expect(() => once.runSync(fail, { timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT', 'runSync()'));
    await expect(once.run(fail, { signal: AbortSignal.timeout(1) })).rejects.toMatchObject({ name: 'TimeoutError' });
    remotes[0].run(({ kept }) => kept.end());
    expect(once.runSync(fail, { timeout: '30s' })).toBe(false);
  });

  it.each(DEATHS)('runs again, and says so, when the running thread ends by %s', async (death) => {
    const once = new Once();
    const victim = startRemote(death);
    await victim.run(({ once }) => void once.run(() => new Promise(() => {})), { once });
    victim.end();
    expect(() => once.runSync(fail)).toThrow(SyntaxError);
    const work = vi.fn();
    expect(once.tryRun(work)).toBe(true);
    expect(work.mock.calls).toEqual([[{ ownerDied: true }]]);
  });

  it('refuses to block inside its own run, and to take an async function for a blocking one', async () => {
    const once = new Once();
    expect(() => once.runSync(() => once.runSync(fail))).toThrow(errorWith('ERR_DEADLOCK'));
    expect(() => once.runSync(async () => {})).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'async'));
    expect(() => once.tryRun(() => Promise.resolve())).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'promise'));
    await expect(once.run()).rejects.toEqual(errorWith('ERR_INVALID_ARGUMENT', 'a function'));
    expect(() => new Once({ fair: true })).toThrow(errorWith('ERR_INVALID_OPTION'));
    expect(once.done).toBe(false);
  });
});

describe('a Lazy', () => {
  it('gives every thread the value that the first computed, and keeps one copy on each', async () => {
    const lazy = new Lazy();
    expect(lazy.tryGet()).toBeUndefined();
    const value = await lazy.get(async () => new Map([['primes', [2, 3, 5]]]));
    expect(await remotes[0].run(({ lazy }) => lazy.getSync(() => 'other'), { lazy })).toEqual(value);
    expect(value).toEqual(new Map([['primes', [2, 3, 5]]]));
    for (const again of [lazy.tryGet(), lazy.tryGet(fail), lazy.getSync(fail), await lazy.get(fail)]) {
      expect(again).toBe(value);
    }
  });

  it.each([null, 0, false, ''])('holds %j', (value) => {
    expect(new Lazy().tryGet(() => value)).toBe(value);
  });

  it('stays empty after a value that it cannot hold', async () => {
    const lazy = new Lazy({ maxMessageBytes: 100 });
    expect(() => lazy.getSync(() => undefined)).toThrow(errorWith('ERR_INVALID_MESSAGE', 'undefined'));
    expect(() => lazy.getSync(() => ({ fail }))).toThrow(errorWith('ERR_INVALID_MESSAGE', 'value.fail'));
    await expect(lazy.get(() => 'x'.repeat(100))).rejects.toEqual(errorWith('ERR_MESSAGE_TOO_LARGE', '100 bytes'));
    expect(lazy.getSync(() => 7)).toBe(7);
  });

  it('is computed by a waiter when the computing thread ends', async () => {
    const lazy = new Lazy();
    const victim = startRemote();
    await victim.run(({ lazy, hang }) => lazy.getSync(hang), { lazy });
    expect(lazy.tryGet(fail)).toBeUndefined();
    const value = lazy.get((attempt) => attempt);
    victim.end();
    expect(await value).toEqual({ ownerDied: true });
  });
});
