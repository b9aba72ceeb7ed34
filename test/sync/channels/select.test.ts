import { Channel, select, selectSync, trySelect } from 'polyrhythm/sync';
import { expect, test } from 'vitest';
import { errorWith } from '../../support/errors.js';

test('select takes one message, and leaves the other channels alone', async () => {
  const [a, b] = [new Channel(), new Channel()];
  const selecting = select([a, b]);
  b.trySend(null);
  const { channel, value } = await selecting;
  expect([channel === b, value]).toEqual([true, null]);
  a.trySend('later');
  await new Promise(setImmediate);
  expect(a.tryReceive()).toBe('later');
});

test('busy channels take turns, in every form', async () => {
  const channels = ['a', 'b', 'c'].map((name) => {
    const channel = new Channel();
    channel.sendMany([name, name]);
    return channel;
  });
  const names = [];
  for (const form of [select, selectSync, trySelect, selectSync, select, trySelect]) {
    names.push((await form(channels)).value);
  }
  expect(names.join('')).toBe('abcabc');
  expect(trySelect(channels)).toBeUndefined();
});

test('it passes over closed channels until all are closed and empty', async () => {
  const [a, b] = [new Channel(), new Channel()];
  a.close();
  const selecting = select([a, b]);
  b.trySend(1);
  b.close();
  expect((await selecting).value).toBe(1);
  await expect(select([a, b])).rejects.toEqual(errorWith('ERR_CLOSED'));
  expect(() => selectSync([a, b])).toThrow(errorWith('ERR_CLOSED'));
});

test('one that is aborted or times out takes nothing', async () => {
  const channel = new Channel();
  const controller = new AbortController();
  const aborted = select([channel], { signal: controller.signal });
  await expect(select([channel], { timeout: 1 })).rejects.toEqual(errorWith('ERR_TIMEOUT', 'select()'));
  expect(() => selectSync([channel], { timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT', 'selectSync()'));
  channel.trySend(1);
  controller.abort('enough');
  await expect(aborted).rejects.toBe('enough');
  expect(channel.tryReceive()).toBe(1);
});

test.each([[[]], [new Channel()], [[new Channel(), {}]]])('it takes only an array of channels (%#)', async (bad) => {
  await expect(select(bad)).rejects.toEqual(errorWith('ERR_INVALID_ARGUMENT', 'select()'));
  expect(() => trySelect(bad)).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'trySelect()'));
});
