import { AsyncLocalStorage } from 'node:async_hooks';
import { all, Scope, sleep, timeout, Token } from 'polyrhythm/scope';
import { Signal } from 'polyrhythm/sync';
import { describe, expect, test } from 'vitest';
import { runProgram } from '../support/program.js';
import { gate, IMPORTS, nextTurn, throwing, virtualScheduler } from './support.js';

test.each(['text', Symbol('symbol'), new Token('token')])('the nearest scope that provides %s gives it', (key) => {
  const root = new Scope();
  const [child, sibling] = [root.child(), root.child()];
  const grandchild = child.child();
  expect(grandchild.consume(key)).toBeUndefined();
  root.provide(key, 1);
  expect(grandchild.consume(key)).toBe(1);
  child.provide(key, undefined);
  expect([root, sibling, child, grandchild].map((scope) => scope.consume(key))).toEqual([1, 1, undefined, undefined]);
});

test('two tokens with one description are different keys', () => {
  expect(new Scope().provide(new Token('db'), 1).consume(new Token('db'))).toBeUndefined();
});

test("requests in flight never see each other's scope", async () => {
  const root = new Scope();
  const serve = async (id) => {
    const seen = [];
    const look = () => seen.push(Scope.current().consume('id'));
    await sleep(id % 3).then(look);
    await new Promise((resolve) => setTimeout(() => resolve(look()), id % 2));
    await all([look]);
    return seen;
  };
  const ids = Array.from({ length: 50 }, (_, id) => id);
  const requests = ids.map((id) => {
    const scope = root.child().provide('id', id);
    return id % 2 ? scope.spawn(() => serve(id)).result : scope.run(() => serve(id));
  });
  expect(await Promise.all(requests)).toEqual(ids.map((id) => [id, id, id]));
  expect(Scope.current()).toBeUndefined();
});

test("the abort listeners of a time-out run in the caller's scope, though all share one timer", async () => {
  const [scope, other] = [new Scope(), new Scope()];
  const work = ({ signal }) => new Promise((resolve) => (signal.onabort = () => resolve((seen = Scope.current()))));
  let seen;
  await nextTurn();
  const timing = scope.run(() => timeout(20, work));
  other.run(() => sleep(1));
  await expect(timing).rejects.toMatchObject({ code: 'ERR_TIMEOUT' });
  expect(seen).toBe(scope);
});

test('jobs, clean-ups and onError run in their scope, and in the async context of the call that added them', async () => {
  const storage = new AsyncLocalStorage();
  const seen = [];
  const look = () => void seen.push([storage.getStore(), Scope.current() === scope]);
  const scope = storage.run('new', () => new Scope({ onError: look }));
  storage.run('defer', () => scope.defer(look));
  const job = storage.run('spawn', () => scope.spawn(look, { paused: true }));
  await storage.run('other', async () => {
    job.start();
    scope.spawn(throwing('boom'));
    await scope.join();
    await scope.cancel();
  });
  expect(seen).toEqual(['spawn', 'new', 'defer'].map((store) => [store, true]));
});

test('a task runs in the scope where it was added', async () => {
  const { clock, scheduler, scope } = virtualScheduler();
  const seen = [];
  scope.run(() => scheduler.after(1, () => void seen.push(Scope.current() === scope)));
  scheduler.after(2, () => void seen.push(Scope.current()));
  await clock.advance(2);
  expect(seen).toEqual([true, undefined]);
});

describe('a listener of a Signal', () => {
  test('runs in the scope that subscribed, and ends with it', async () => {
    const level = new Signal();
    const root = new Scope();
    const scope = root.child();
    const [heard, witnessed] = [[], []];
    await scope.spawn(() => void level.subscribe((value) => heard.push([value, Scope.current() === scope]))).result;
    const unsubscribe = level.subscribe((value) => witnessed.push(value));
    new Scope().run(() => level.set(1));
    await expect.poll(() => heard).toEqual([[1, true]]);
    await root.cancel();
    level.set(2);
    await expect.poll(() => witnessed.at(-1)).toBe(2);
    await nextTurn();
    expect(heard).toHaveLength(1);
    unsubscribe();
  });

  test('is waited for by its scope, which takes its error', async () => {
    const level = new Signal();
    const scope = new Scope();
    const called = gate();
    scope.run(() => level.subscribe(() => (called.open(), sleep(5).then(throwing('boom')))));
    level.set(1);
    await called.opened;
    await expect(scope.join()).rejects.toBe('boom');
  });
});

test('a program that runs nothing in a scope never turns AsyncLocalStorage on', async () => {
  const { stdout, stderr } = await runProgram(`${IMPORTS}
    import { AsyncLocalStorage, executionAsyncId } from 'node:async_hooks';
    import { Signal } from 'polyrhythm/sync';
    let entries = 0;
    for (const method of ['run', 'enterWith']) {
      const original = AsyncLocalStorage.prototype[method];
      AsyncLocalStorage.prototype[method] = function (...args) {
        entries++;
        return original.apply(this, args);
      };
    }
    const scheduler = new Scheduler();
    new Signal().subscribe(() => {})();
    scheduler.every(1, () => sleep(0), { times: 2 });
    await scheduler.drain();
    await Promise.all([new Pacer(1).wait(), yieldNow(), Scope.current()]);
    await scheduler.stop();
    // Only promise hooks give the code after an await an id.
    console.log(entries, await Promise.resolve().then(executionAsyncId));
    await new Scope().spawn(() => {}).result;
    console.log(entries > 0);`);
  expect(stdout + stderr).toBe('0 0\ntrue\n');
});

test('finished jobs, scopes and waits are garbage while their parent lives', async () => {
  const { stdout, stderr } = await runProgram(
    `${IMPORTS}
    import { Signal } from 'polyrhythm/sync';
    const [scheduler, level, { signal }] = [new Scheduler(), new Signal(), new AbortController()];
    const root = scheduler.scope;
    scheduler.on('error', () => {});
    const refs = [];
    // A signal keeps the async context of its very first wait.
    level.subscribe(() => {})();
    const marked = (name) => (refs.push([name, new WeakRef((name = { name }))]), name);
    const child = (name, options) => root.child(options).provide('mark', marked(name));
    await (async () => {
      root.spawn(() => marked('result'));
      scheduler.post(({ signal }) => sleep(1, { signal }).then(() => marked('posted')));
      root.spawn(() => (root.defer(Object), marked('result of a job that deferred')));
      child('unused');
      child('joined').child().spawn(() => sleep(1));
      child('failed').spawn(() => Promise.reject(marked('error')));
      await child('slept').run(() => sleep(1));
      await root.run(() => timeout('1h', () => all([() => marked('inner')]), { signal }));
      const cancelled = child('cancelled', { signal });
      cancelled.defer(() => {});
      cancelled.run(() => level.subscribe(() => {}));
      cancelled.spawn(() => sleep('1h'));
      await yieldNow();
      await cancelled.cancel();
      await root.join({ timeout: '1h' });
    })();
    // A wait that was called off holds its async context until the event loop has heard of that.
    for (let turn = 0; turn < 20 && refs.some(([, ref]) => ref.deref()); turn++) {
      await new Promise(setImmediate);
      gc();
    }
    console.log(refs.length, refs.filter(([, ref]) => ref.deref()).map(([name]) => name));
    await scheduler.stop();`,
    { flags: ['--expose-gc'] },
  );
  expect(stdout + stderr).toBe('10 []\n');
});
