import { expect, it } from 'vitest';
import { runProgram } from '../../support/program.js';

it('a promise-form wait that is the only pending work completes, and then the process exits', async () => {
  const { code, stdout } = await runProgram(`
    import * as sync from 'polyrhythm/sync';
    const later = (act) => void setTimeout(act, 5).unref();
    const [semaphore, barrier, once, oneshot] = [new sync.Semaphore(1), new sync.Barrier(2), new sync.Once(), new sync.Oneshot()];
    const [queue, map, condvar, revocable] = [new sync.WaitQueue(), new sync.WaitMap(), new sync.Condvar(), new sync.Revocable()];
    const [permit, reader] = [semaphore.tryAcquire(), revocable.tryRead()];

    later(() => permit.release());
    await semaphore.acquire({ timeout: '30d' });
    later(() => barrier.tryWait());
    await barrier.wait();
    once.run(() => new Promise(later));
    await once.run(() => {});
    later(() => oneshot.send(1));
    await oneshot.receive();
    later(() => queue.wakeOne());
    await queue.wait();
    later(() => map.wake(1, 1));
    await map.wait(1);
    later(() => condvar.notifyOne());
    await condvar.wait(new sync.Mutex().lockSync());
    later(() => reader.unlock());
    await revocable.revoke();
    queue.enter();
    console.log('all done');`);
  expect({ code, stdout }).toEqual({ code: 0, stdout: 'all done\n' });
});
