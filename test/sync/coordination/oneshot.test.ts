import { Oneshot } from 'polyrhythm/sync';
import { describe, expect, it } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { DEATHS, startRemote } from '../../support/remote.js';

const remote = startRemote();

describe('a Oneshot', () => {
  it.each(['receive', 'receiveSync'])('carries one value from another thread to %s()', async (form) => {
    const oneshot = new Oneshot();
    expect(oneshot.tryReceive()).toBeUndefined();
    remote.run(({ oneshot }) => oneshot.send({ at: new Date(5), sum: 7n }), { oneshot });
    expect(await oneshot[form]()).toEqual({ at: new Date(5), sum: 7n });
    expect(() => oneshot.tryReceive()).toThrow(errorWith('ERR_CLOSED', 'delivered'));
  });

  it('has one sender and one receiver', async () => {
    const oneshot = new Oneshot();
    const receivers = Promise.allSettled([oneshot.receive(), oneshot.receive()]);
    oneshot.claim();
    await expect(remote.run(({ oneshot }) => oneshot.send(2), { oneshot })).rejects.toEqual(
      errorWith('ERR_CLOSED', 'another sender'),
    );
    oneshot.send(1);
    expect(() => oneshot.send(3)).toThrow(errorWith('ERR_CLOSED', 'sent'));
    expect((await receivers).map(({ value, reason }) => value ?? reason.code)).toEqual([1, 'ERR_CLOSED']);
  });

  it('keeps the value from a wait that is aborted or times out, and past close()', async () => {
    const oneshot = new Oneshot();
    expect(() => oneshot.receiveSync({ timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT'));
    const controller = new AbortController();
    const aborted = oneshot.receive({ signal: controller.signal });
    oneshot.send(null);
    controller.abort('enough');
    await expect(aborted).rejects.toBe('enough');
    oneshot.close();
    expect(oneshot.tryReceive()).toBe(null);
  });

  it('fails both ends when closed without a value', async () => {
    const oneshot = new Oneshot();
    const waiting = oneshot.receive();
    expect([oneshot.closed, oneshot.close(), oneshot.closed]).toEqual([false, undefined, true]);
    await expect(waiting).rejects.toEqual(errorWith('ERR_CLOSED', 'without a value'));
    expect(() => oneshot.send(1)).toThrow(errorWith('ERR_CLOSED'));
  });

  it('is not used up, or even claimed, by a value that it refuses', async () => {
    const oneshot = new Oneshot({ maxMessageBytes: 16 });
    expect(() => oneshot.send(undefined)).toThrow(errorWith('ERR_INVALID_MESSAGE'));
    expect(() => oneshot.send(new SharedArrayBuffer(1))).toThrow(errorWith('ERR_INVALID_MESSAGE'));
    expect(() => oneshot.send('x'.repeat(16))).toThrow(errorWith('ERR_MESSAGE_TOO_LARGE', 'maxMessageBytes'));
    await remote.run(({ oneshot }) => oneshot.send('fits'), { oneshot });
    expect(oneshot.tryReceive()).toBe('fits');
    expect(() => new Oneshot({ maxMessageBytes: 1 })).toThrow(errorWith('ERR_INVALID_OPTION'));
  });

  it.each(DEATHS)('fails a blocked receiver when the thread that claimed it ends by %s', async (death) => {
    const [unsent, sent] = [new Oneshot(), new Oneshot()];
    const victim = startRemote(death);
    await victim.run(({ unsent, sent }) => (unsent.claim(), sent.send('last words')), { unsent, sent });
    victim.end();
    expect(() => unsent.receiveSync()).toThrow(errorWith('ERR_CLOSED', 'has ended'));
    expect(sent.tryReceive()).toBe('last words');
  });
});
