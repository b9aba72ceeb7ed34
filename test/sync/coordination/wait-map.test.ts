import { Channel, WaitMap } from 'polyrhythm/sync';
import { describe, expect, it } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { startRemote } from '../../support/remote.js';

const remotes = [startRemote(), startRemote()];

describe('a WaitMap', () => {
  it('gives a value to all that wait for its key, a copy each, and to no others', async () => {
    const map = new WaitMap();
    const waits = [map.wait('a'), map.wait('a')];
    const others = ['b', 'aa', '', 'a'.repeat(128), 1, '1'].map((key) => map.enter(key));
    expect([map.wake('a', { n: 1 }), map.wake('a', { n: 2 }), map.size]).toEqual([2, 0, 6]);
    const [one, other] = await Promise.all(waits);
    expect([one, other, one === other]).toEqual([{ n: 1 }, { n: 1 }, false]);
    expect([map.wake(1, 'number'), map.wake('', null), map.wake('a'.repeat(128), 'long')]).toEqual([1, 1, 1]);
    expect(others.map((waiter) => waiter.tryWait())).toEqual([undefined, undefined, null, 'long', 'number', undefined]);
  });

  it('matches replies to requests between threads, through few slots', async () => {
    const values = { map: new WaitMap({ maxWaiters: 2 }), requests: new Channel() };
    const ask = async ({ map, requests, first }) => {
      for (let id = first; id < 2000; id += 2) {
        const reply = map.enter(id);
        requests.sendSync(id);
        const text = id % 4 < 2 ? reply.waitSync() : await reply.wait();
        if (text !== `reply to ${id}`) throw new Error(`${id} got "${text}".`);
      }
    };
    const clients = Promise.all(remotes.map(({ run }, first) => run(ask, { ...values, first })));
    for (let served = 0; served < 2000; served++) {
      const id = values.requests.receiveSync({ timeout: '20s' });
      expect(values.map.wake(id, `reply to ${id}`)).toBe(1);
    }
    await clients;
  });

  it('delivers exactly the values that wake() counts, however waits are cancelled', async () => {
    const map = new WaitMap();
    const controller = new AbortController();
    const waits = Promise.allSettled([1, 2].map((key) => map.wait(key, { signal: controller.signal })));
    expect(map.wake(1, 'in time')).toBe(1);
    controller.abort('enough');
    expect(map.wake(2, 'too late')).toBe(0);
    expect((await waits).map(({ value, reason }) => value ?? reason)).toEqual(['in time', 'enough']);
    expect(() => map.waitSync(2, { timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT'));
  });

  it('delivers a value that came before a wait whose signal has aborted already', async () => {
    const map = new WaitMap();
    const [served, unserved] = [map.enter(1), map.enter(2)];
    const signal = AbortSignal.abort('enough');
    expect([map.wake(1, 'in time'), await served.wait({ signal })]).toEqual([1, 'in time']);
    await expect(unserved.wait({ signal })).rejects.toBe('enough');
  });

  it('fails all waits once closed', async () => {
    const map = new WaitMap();
    const pending = map.wait(1);
    map.close();
    await expect(pending).rejects.toEqual(errorWith('ERR_CLOSED'));
    expect([map.closed, map.wake(1, 1)]).toEqual([true, 0]);
  });

  it('does not count a waiter whose thread has ended', async () => {
    const map = new WaitMap();
    const victim = startRemote();
    await victim.run(({ map }) => void map.wait('key'), { map });
    const own = map.enter('key');
    await victim.end();
    expect([map.wake('key', 5), own.tryWait()]).toEqual([1, 5]);
  });

  it('refuses bad keys, values and sizes, and wakes nobody for them', async () => {
    const map = new WaitMap({ maxMessageBytes: 32 });
    const waiter = map.enter(1);
    for (const key of [NaN, {}, 1n, undefined, 'a'.repeat(129)]) {
      expect(() => map.wake(key, 1)).toThrow(errorWith('ERR_INVALID_ARGUMENT', '128'));
      await expect(map.wait(key)).rejects.toEqual(errorWith('ERR_INVALID_ARGUMENT'));
    }
    expect(() => map.wake(1)).toThrow(errorWith('ERR_INVALID_MESSAGE'));
    expect(() => map.wake(1, 'x'.repeat(32))).toThrow(errorWith('ERR_MESSAGE_TOO_LARGE'));
    expect([waiter.tryWait(), map.size]).toEqual([undefined, 1]);
    expect(() => new WaitMap({ maxMessageBytes: 2 ** 20 })).toThrow(errorWith('ERR_INVALID_OPTION', 'maxWaiters'));
  });
});
