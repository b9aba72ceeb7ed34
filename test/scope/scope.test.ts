import { getEventListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { Scope, sleep, timeout } from 'polyrhythm/scope';
import { describe, expect, test } from 'vitest';
import { errorWith } from '../support/errors.js';
import { forever, gate, nextTurn, throwing, virtualScope } from './support.js';

describe('join', () => {
  test('waits for jobs at every level, those spawned meanwhile included, and leaves the scope open', async () => {
    const { clock, scope, log, note, watch } = virtualScope();
    scope.defer(() => note('clean-up'));
    scope.spawn(async () => {
      await sleep(10);
      scope
        .child()
        .child()
        .spawn(() => sleep(20));
    });
    watch(scope.join());
    await clock.advance(100);
    expect(log).toEqual(['resolved@30']);
    expect(await scope.spawn(() => 'again').result).toBe('again');
  });

  test('resolves on an empty scope and on a cancelled one', async () => {
    const scope = new Scope();
    await expect(scope.join()).resolves.toBeUndefined();
    scope.spawn(forever);
    await nextTurn();
    await expect(Promise.all([scope.join(), scope.cancel(), scope.join()])).resolves.toHaveLength(3);
  });

  test('cancels nothing when it times out or is aborted', async () => {
    const { clock, scope, log, watch } = virtualScope();
    const controller = new AbortController();
    watch(scope.spawn(() => sleep(50).then(() => 'done')).result);
    watch(scope.join({ timeout: 10 }));
    watch(scope.join({ signal: controller.signal }));
    await clock.advance(20);
    controller.abort(new Error('aborted'));
    await clock.advance(100);
    expect(log).toEqual(['ERR_TIMEOUT@10', 'aborted@20', 'done@50']);
  });
});

describe('cancel', () => {
  test('aborts all below it with one reason, and nothing above or beside it', async () => {
    const root = new Scope();
    const [scope, sibling] = [root.child(), root.child()];
    const signals = [scope.signal, scope.child().signal];
    scope
      .child()
      .child()
      .spawn(({ signal }) => (signals.push(signal), forever()));
    await nextTurn();
    await scope.cancel('why');
    expect(signals.map((signal) => signal.reason)).toEqual(['why', 'why', 'why']);
    expect([root.signal.aborted, sibling.signal.aborted]).toEqual([false, false]);
  });

  test('reaches children that were idle, however late they look', async () => {
    const root = new Scope();
    const idle = root.child().child();
    await idle.spawn(() => {}).result;
    await nextTurn();
    await root.cancel();
    expect(idle.signal.reason).toEqual(errorWith('ERR_CANCELLED'));
    expect(root.child().signal.aborted).toBe(true);
    expect(() => idle.spawn(() => {})).toThrow(errorWith('ERR_CLOSED', 'spawn()'));
    expect(() => idle.defer(() => {})).toThrow(errorWith('ERR_CLOSED', 'defer()'));
  });

  test('resolves only when a job that ignores its signal has ended, for each caller', async () => {
    const { clock, scope, log, watch } = virtualScope();
    const { open, opened } = gate();
    scope.child().spawn(() => opened);
    await clock.advance(0);
    watch(scope.cancel());
    watch(scope[Symbol.asyncDispose]());
    await clock.advance(5);
    open();
    await clock.advance(5);
    expect(log).toEqual(['resolved@5', 'resolved@5']);
  });

  test('a job can cancel its own scope', async () => {
    const scope = new Scope();
    const job = scope.spawn(() => (void scope.cancel(), forever()));
    await scope.join();
    expect(job.state).toBe('cancelled');
  });

  test("giving up through Node's own AbortError, or a refused spawn, is no failure", async () => {
    const scope = new Scope();
    const jobs = [
      scope.spawn(({ signal }) => delay(1e6, 0, { signal })),
      scope.spawn(() => forever().catch(() => scope.spawn(() => {}))),
    ];
    await expect.poll(() => jobs[1].state).toBe('running');
    await scope.cancel();
    expect(jobs.map((job) => job.state)).toEqual(['cancelled', 'cancelled']);
  });

  test('an abort listener sees the whole tree cancelled, and may cancel again', async () => {
    const root = new Scope();
    const [first, second] = [root.child(), root.child()];
    const queued = second.spawn(() => {});
    let seen;
    first.signal.onabort = () => (seen = [queued.state, second.signal.aborted, root.cancel()]);
    await root.cancel();
    expect(seen).toEqual(['cancelled', true, expect.any(Promise)]);
  });

  test('follows the signal that it was given, and leaves no listener on it', async () => {
    const controller = new AbortController();
    const scopes = Array.from({ length: 20 }, () => new Scope().child({ signal: controller.signal }));
    await scopes[0].cancel();
    controller.abort('why');
    expect(scopes[19].signal.reason).toBe('why');
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    expect(new Scope({ signal: controller.signal }).signal.reason).toBe('why');
  });
});

describe('clean-ups', () => {
  test("run once, after the jobs: children's first, then its own, last in first out", async () => {
    const log = [];
    const root = new Scope();
    const [a, b] = [root.child(), root.child()];
    const scopes = { root1: root, b, a1: a.child(), a, root2: root, b1: b.child() };
    for (const [name, scope] of Object.entries(scopes)) scope.defer(() => log.push(name));
    await root.cancel();
    await root.cancel();
    expect(log).toEqual(['b1', 'b', 'a1', 'a', 'root2', 'root1']);
  });

  test('are awaited one by one, and can sleep, set time-outs, consume and defer', async () => {
    const { clock, scope, log, note, watch } = virtualScope();
    scope.provide('key', 'value');
    scope.spawn(() => forever().finally(() => note('job')));
    scope.defer(() => timeout(50, () => sleep(5)).then(() => note(Scope.current().consume('key'))));
    scope.defer(async () => {
      await sleep(10);
      scope.defer(() => note('added'));
    });
    await clock.advance(0);
    watch(scope.cancel());
    await clock.advance(100);
    expect(log).toEqual(['job@0', 'added@10', 'value@15', 'resolved@15']);
  });

  test('may be things to dispose of', async () => {
    const log = [];
    const scope = new Scope();
    scope.defer({ [Symbol.dispose]: () => log.push('sync') });
    scope.defer({ [Symbol.asyncDispose]: () => nextTurn().then(() => log.push('async')) });
    await scope.cancel();
    expect(log).toEqual(['async', 'sync']);
  });

  test('all run when some fail, and cancel rejects with those errors once', async () => {
    const [first, second] = [new Error('first'), new Error('second')];
    const scope = new Scope();
    let ran = false;
    scope.defer(() => (ran = true));
    scope.defer(() => Promise.reject(second));
    scope.child().defer(throwing(first));
    await expect(scope.cancel()).rejects.toMatchObject({ name: 'AggregateError', errors: [first, second] });
    await expect(scope.cancel()).resolves.toBeUndefined();
    expect(ran).toBe(true);
  });
});

describe('a chain of 3,000 is cancelled from one end', () => {
  test('of scopes that each follow the signal of the one before', async () => {
    const scopes = [new Scope()];
    for (let i = 0; i < 3000; i++) scopes.push(new Scope({ signal: scopes[i].signal }));
    const { signal } = scopes.at(-1);
    void scopes[0].cancel('over');
    expect(signal.reason).toBe('over');
  });

  test('of jobs that each wait for the one before', async () => {
    const scope = new Scope();
    const jobs = [scope.spawn(forever)];
    for (let i = 0; i < 3000; i++) jobs.push(scope.spawn(() => timeout(Infinity, jobs[i])));
    await scope.spawn(() => {}).result;
    await jobs.at(-1).cancel();
    await scope.join();
    expect(new Set(jobs.map(({ state }) => state))).toEqual(new Set(['cancelled']));
  });
});

describe('a tree 100,000 deep', () => {
  const DEPTH = 100_000;

  test('cancels, and cleans up from the bottom', async () => {
    const root = new Scope().provide('key', 'top');
    const order = [];
    const bottom = gate();
    const descend = (scope, depth) => {
      scope.defer(() => order.push(depth));
      if (depth === DEPTH) bottom.open(scope);
      else scope.spawn(() => descend(scope.child(), depth + 1));
    };
    descend(root, 1);
    expect((await bottom.opened).consume('key')).toBe('top');
    await root.cancel();
    expect(order.length).toBe(DEPTH);
    expect(order.every((depth, i) => depth === DEPTH - i)).toBe(true);
  });

  test('carries a failure to the top', async () => {
    const root = new Scope();
    let scope = root;
    for (let depth = 0; depth < DEPTH; depth++) scope = scope.child();
    const error = new Error('deep');
    scope.spawn(throwing(error));
    await expect(root.join()).rejects.toBe(error);
  });
});

test.each([
  [() => new Scope({ onerror() {} }), 'ERR_INVALID_OPTION', 'Did you mean "onError"?'],
  [() => new Scope({ clock: {} }), 'ERR_INVALID_OPTION', 'now()'],
  [() => new Scope({ signal: {} }), 'ERR_INVALID_OPTION', 'AbortSignal'],
  [() => new Scope().child({ clock: { now: () => 0 } }), 'ERR_INVALID_OPTION', 'child() has no option "clock"'],
  [() => new Scope().spawn(Promise.resolve()), 'ERR_INVALID_ARGUMENT', 'a function'],
  [() => new Scope().spawn(() => {}, { priority: 5 }), 'ERR_INVALID_OPTION', 'from 0 to 4'],
  [() => new Scope().spawn(() => {}, { paused: 1 }), 'ERR_INVALID_OPTION', 'true or false'],
  [() => new Scope().run(), 'ERR_INVALID_ARGUMENT', 'a function'],
  [() => new Scope().defer(null), 'ERR_INVALID_ARGUMENT', 'a function'],
  [() => new Scope().consume(undefined), 'ERR_INVALID_ARGUMENT', 'a string, a symbol or a Token'],
])('refuses %s', (call, code, message) => {
  expect(call).toThrow(errorWith(code, message));
});
