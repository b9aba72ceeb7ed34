import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { errorWith } from '../support/errors.js';
import { failureOf, makeGate, occupy, poolOf, range, sharedPoolOf, until } from './support.js';

const pool = sharedPoolOf(2, { maxQueue: 3, cancelGrace: '50s' });

async function all(results) {
  const list = [];
  for await (const result of results) list.push(result);
  return list;
}

describe('map()', () => {
  async function* slowly(values) {
    for (const value of values) yield await turn(value);
  }

  it.each([range(500), new Set(range(5)), slowly(range(50)), []].map((inputs, at) => [[500, 5, 50, 0][at], inputs]))(
    'yields %i results in order, through a queue that is smaller than what it runs ahead',
    async (count, inputs) => {
      expect(await all(pool.map(inputs, { name: 'echoLater' }))).toEqual(range(count));
    },
  );

  it('shares a small queue with another map', async () => {
    const maps = range(3).map(() => all(pool.map(range(200), { name: 'echo' })));
    expect(await Promise.all(maps)).toEqual(range(3).map(() => range(200)));
  });

  it('takes no more than `ahead` inputs beyond its reader, and closes the source when the reader leaves', async () => {
    let [taken, isClosed] = [0, false];
    function* endless() {
      try {
        for (;;) yield taken++;
      } finally {
        isClosed = true;
      }
    }
    for await (const value of pool.map(endless(), { name: 'echo', ahead: 3 })) {
      await until(() => taken >= value + 4);
      expect(taken).toBe(value + 4);
      if (value === 5) break;
    }
    expect(isClosed).toBe(true);
  });

  it('yields a result while the source has nothing more to give', async () => {
    async function* stalling() {
      yield 1;
      await new Promise(() => {});
    }
    const results = pool.map(stalling(), { name: 'echo' });
    expect([await results.next(), await results.return()]).toEqual([{ value: 1, done: false }, { done: true }]);
  });

  it('throws the first failure in its turn, and cancels the jobs after it', async () => {
    const sources = ['() => 1', '() => { throw 2; }', '(_, job) => { while (!job.cancelled); }'];
    const results = pool.map(
      sources.map((source) => [source]),
      { name: 'evaluate' },
    );
    expect([(await results.next()).value, await failureOf(results.next())]).toEqual([1, 2]);
    await until(() => pool.stats().running === 0);
  });

  it("throws the source's failure after the results before it", async () => {
    function* failing() {
      yield 1;
      throw 'dry';
    }
    const results = pool.map(failing(), { name: 'echo' });
    expect([(await results.next()).value, await failureOf(results.next())]).toEqual([1, 'dry']);
  });

  it("ends with its signal's reason", async () => {
    const [gate, ending] = [makeGate(), new AbortController()];
    const results = failureOf(all(pool.map([gate.words], { name: 'listen', signal: ending.signal })));
    await gate.reached();
    ending.abort('stop');
    expect(await results).toBe('stop');
  });

  it('refuses bad arguments at once', () => {
    expect(() => pool.map(5)).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'iterable'));
    expect(() => pool.map([], { ahead: 0 })).toThrow(errorWith('ERR_INVALID_OPTION', 'ahead'));
  });
});

describe('broadcast()', () => {
  it('runs once on each thread', async () => {
    expect(await pool.broadcast(0, { name: 'thread' })).toEqual(pool.threads.map(({ threadId }) => threadId));
  });

  it('waits for a busy thread, and goes before queued jobs even when the queue is full', async () => {
    const release = await occupy(pool, 2);
    const queued = Promise.all(range(3).map(() => pool.api.recall()));
    const told = ['old', 'new'].map((value) => pool.broadcast(value, { name: 'remember' }));
    await Promise.all([release(), ...told]);
    expect(await queued).toEqual(['new', 'new', 'new']);
  });

  it('starts a thread in a pool that has none', async () => {
    expect(await poolOf(0, { maxThreads: 2 }).broadcast(1, { name: 'echo' })).toEqual([1]);
  });
});
