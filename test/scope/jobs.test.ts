import { Scope, sleep } from 'polyrhythm/scope';
import { expect, test, vi } from 'vitest';
import { errorWith } from '../support/errors.js';
import { forever, gate, nextTurn, virtualScope } from './support.js';

test('a job is a value, which an async function can return', async () => {
  const scope = new Scope();
  const job = await (async () => scope.spawn(async (context) => context.scope))();
  expect(await job.result).toBe(scope);
  expect(job.state).toBe('done');
});

test('a paused job waits for start, runs once, and holds up no join until then', async () => {
  const scope = new Scope();
  const callback = vi.fn(() => 7);
  const job = scope.spawn(callback, { paused: true });
  await scope.join();
  await nextTurn();
  expect([job.state, job.start().state]).toEqual(['paused', 'queued']);
  expect(await job.start().result).toBe(7);
  job.start();
  await scope.join();
  expect(callback).toHaveBeenCalledOnce();
});

test.each([true, false])('a job that is cancelled before its start never runs (paused: %s)', async (paused) => {
  const scope = new Scope();
  const callback = vi.fn();
  const jobs = [scope.spawn(callback, { paused }), scope.spawn(callback, { paused })];
  await Promise.all([jobs[0].cancel(), scope.cancel()]);
  for (const job of jobs) await expect(job.start().result).rejects.toEqual(errorWith('ERR_CANCELLED'));
  await nextTurn();
  expect(callback).not.toHaveBeenCalled();
});

test('cancelling a job waits for its end, and harms no sibling', async () => {
  const { clock, scope, log, note, watch } = virtualScope();
  const job = scope.spawn(() => forever().finally(() => note('finally')), { name: 'a' });
  watch(scope.spawn(() => sleep(20).then(() => 'sibling')).result);
  await clock.advance(5);
  watch(job.cancel());
  await clock.advance(50);
  expect(log).toEqual(['finally@5', 'resolved@5', 'sibling@20']);
  await expect(job.result).rejects.toEqual(errorWith('ERR_CANCELLED', 'Job "a"'));
});

test('a cancelled job that returns a value keeps it', async () => {
  const { clock, scope } = virtualScope();
  const job = scope.spawn(({ signal }) => forever().catch(() => `so far, as ${signal.reason}`));
  await clock.advance(0);
  await job.cancel('asked');
  expect(await job.result).toBe('so far, as asked');
});

test.each([Symbol.dispose, Symbol.asyncDispose])('%s cancels a job, unless it was detached', async (dispose) => {
  const { clock, scope } = virtualScope();
  const jobs = [scope.spawn(forever), scope.spawn(forever).detach()];
  await clock.advance(0);
  for (const job of [...jobs, ...jobs]) await job[dispose]();
  await nextTurn();
  expect(jobs.map((job) => job.state)).toEqual(['cancelled', 'running']);
  await scope.cancel();
  expect(jobs[1].state).toBe('cancelled');
});

test('jobs start by priority, and in turn within a level', async () => {
  const scope = new Scope();
  const order = [];
  for (const name of ['4a', '2a', '0a', '4b', '0b', '2b']) {
    scope.child().spawn(() => order.push(name), name[0] === '2' ? undefined : { priority: Number(name[0]) });
  }
  await scope.join();
  expect(order).toEqual(['0a', '0b', '2a', '2b', '4a', '4b']);
});

test('waits that a finished job has left behind end with its scope', async () => {
  const { clock, scope, log, watch } = virtualScope();
  scope.child().spawn(() => {
    watch(forever());
    watch(sleep(1).then(forever));
  });
  await clock.advance(5);
  await scope.cancel();
  await nextTurn();
  expect(log).toEqual(['ERR_CANCELLED@5', 'ERR_CANCELLED@5']);
});

test("a cancelled job may also give up for its scope's reason, which came later", async () => {
  const [scope, { open, opened }] = [new Scope(), gate()];
  const job = scope.spawn(() => opened.then(() => scope.signal.throwIfAborted()));
  await nextTurn();
  await Promise.all([job.cancel('first'), scope.cancel('second'), open()]);
  expect(job.state).toBe('cancelled');
});
