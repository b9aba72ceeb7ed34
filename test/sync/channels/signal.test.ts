import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { Signal, struct } from 'polyrhythm/sync';
import { describe, expect, test } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { runProgram } from '../../support/program.js';
import { until } from '../../support/remote.js';

test.each([
  [undefined, { list: [1] }, null],
  ['f64', 0.5, NaN],
  ['string', 'long'.repeat(99), ''],
  [struct({ x: 'i8' }), { x: 1 }, { x: -1 }],
])('a signal of type %j holds the latest value', (type, ...values) => {
  const level = new Signal({ type });
  expect(level.get()).toBeUndefined();
  for (const value of [...values, ...values]) {
    level.set(value);
    expect([level.get(), level.get()]).toEqual([value, value]);
  }
});

test('a value that is refused leaves the last one', () => {
  const level = new Signal({ maxMessageBytes: 50 });
  level.set('kept');
  expect(() => level.set(undefined)).toThrow(errorWith('ERR_INVALID_MESSAGE'));
  expect(() => level.set([new SharedArrayBuffer(1)])).toThrow(errorWith('ERR_INVALID_MESSAGE', 'SharedArrayBuffer'));
  expect(() => level.set(['fits', 'x'.repeat(50)])).toThrow(errorWith('ERR_MESSAGE_TOO_LARGE', '50 bytes'));
  expect(level.get()).toBe('kept');
  expect(() => new Signal({ writer: 1 })).toThrow(errorWith('ERR_INVALID_OPTION', '"writers"'));
});

test('wait() resolves once there is any value, and changed() at the next set, even of an equal one', async () => {
  const level = new Signal();
  const early = [level.wait(), level.wait(), level.changed()];
  level.set(0);
  expect(await Promise.all(early)).toEqual([0, 0, 0]);
  const change = level.changed();
  expect([await level.wait(), level.waitSync()]).toEqual([0, 0]);
  await expect(level.changed({ timeout: 2 })).rejects.toEqual(errorWith('ERR_TIMEOUT', 'changed()'));
  expect(() => level.changedSync({ timeout: 2 })).toThrow(errorWith('ERR_TIMEOUT', 'changedSync()'));
  level.set(0);
  expect(await change).toBe(0);
});

test('a change is seen after any number of sets, even one that takes the version full circle', async () => {
  const level = new Signal({ type: 'i32', writers: 1024 });
  level.set(0);
  const change = level.changed({ timeout: 0 });
  for (let value = 1; value <= 2 ** 20; value++) level.set(value);
  expect(await change).toBe(2 ** 20);
});

describe('a listener', () => {
  test('gets the latest of later values, in the async context of its subscription, until it unsubscribes', async () => {
    const [level, storage] = [new Signal(), new AsyncLocalStorage()];
    const heard = [];
    level.set('old');
    const unsubscribe = storage.run('mine', () => level.subscribe((value) => heard.push([value, storage.getStore()])));
    storage.run('theirs', () => ['skipped', 'new'].forEach((value) => level.set(value)));
    expect(heard).toEqual([]);
    await until(() => heard.length > 0);
    const change = level.changed();
    level.set('unheard');
    unsubscribe();
    unsubscribe[Symbol.dispose]();
    await change;
    await new Promise(setImmediate);
    expect(heard).toEqual([['new', 'mine']]);
  });

  test("ends with its signal, and leaves nothing on a signal that it doesn't need", async () => {
    const [level, controller] = [new Signal(), new AbortController()];
    const heard = [];
    level.subscribe(() => {}, { signal: controller.signal })();
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    level.subscribe(() => heard.push('aborted'), { signal: controller.signal });
    controller.abort();
    level.subscribe(() => heard.push('aborted before'), { signal: controller.signal });
    level.subscribe(() => heard.push('live'));
    level.set(1);
    await until(() => heard.length > 0);
    expect(heard).toEqual(['live']);
  });

  test('that throws raises an uncaught exception and stays; with keepAlive, it keeps the process alive', async () => {
    const outcome = await runProgram(`
      import { Signal } from 'polyrhythm/sync';
      const level = new Signal();
      process.on('uncaughtException', (thrown, origin) => {
        console.log(thrown, origin);
        if (thrown === 1) setTimeout(() => level.set(2), 20).unref();
        else unsubscribe();
      });
      const unsubscribe = level.subscribe((value) => { throw value; }, { keepAlive: true });
      level.set(1);`);
    expect(outcome).toMatchObject({ code: 0, stdout: '1 uncaughtException\n2 uncaughtException\n' });
  });

  test('that sets its own signal does not starve timers', async () => {
    const level = new Signal();
    const unsubscribe = level.subscribe((count) => level.set(count + 1));
    level.set(0);
    await until(() => level.get() > 1000);
    unsubscribe();
    expect(level.get()).toBeGreaterThan(1000);
  });

  test('must be a function', () => {
    expect(() => new Signal().subscribe('log')).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'listener'));
  });
});
