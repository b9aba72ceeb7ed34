import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { MessageChannel } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { Pool } from 'polyrhythm/pool';
import { BufferPool, Channel } from 'polyrhythm/sync';
import { describe, expect, it } from 'vitest';
import { errorWith } from '../support/errors.js';
import { evaluate, failureOf, makeGate, occupy, poolOf, range, sharedPoolOf } from './support.js';

const pool = sharedPoolOf(1);
const shared = new SharedArrayBuffer(4);
const MEGABYTE = 2 ** 20;

/** One for each way that a value can take. */
const WAYS = {
  'in its slot': (value) => ({ value }),
  'in a block': (value) => ({ value, padding: 'x'.repeat(1000) }),
  'too large for the first block': (value) => ({ value, padding: 'x'.repeat(5 * MEGABYTE) }),
  'beside a shared buffer': (value) => ({ value, shared }),
};

describe.each(Object.entries(WAYS))('a value %s', (_way, wrap) => {
  it('arrives and comes back as it was', async () => {
    const cycle: unknown[] = [];
    cycle.push(cycle);
    const values = [undefined, null, -0, 2n ** 70n, 'é😀', new Date(5), new Map([[1, new Set([2])]]), cycle];
    for (const value of [...values, Buffer.from('abc'), Float32Array.of(1.5), new RangeError('no')]) {
      expect((await pool.api.echo(wrap(value))).value).toStrictEqual(value);
    }
  });

  it('is copied when the job is submitted, even if the job must wait', async () => {
    const release = await occupy(pool);
    const value = { bytes: Uint8Array.of(1), count: 1 };
    const job = pool.api.echoLater(wrap(value));
    value.bytes[0] = value.count = 2;
    await release();
    expect((await job).value).toEqual({ bytes: Uint8Array.of(1), count: 1 });
  });

  it('fails its job alone if it holds a function', async () => {
    const jobs = [pool.api.echo(1), failureOf(pool.api.echo(wrap({ callback() {} }))), pool.api.echo(3)];
    expect(await Promise.all(jobs)).toEqual([1, errorWith('ERR_INVALID_MESSAGE', 'value.callback is a function'), 3]);
  });
});

describe('an argument', () => {
  it('of any length keeps its place and content, over many blocks', async () => {
    const lengths = [...range(400), ...range(50).map((index) => MEGABYTE + index), 5 * MEGABYTE, 65 * MEGABYTE, 3];
    const release = await occupy(pool);
    const jobs = lengths.map((length, index) => pool.api.echo(Buffer.alloc(length, index)));
    await release();
    const results = await Promise.all(jobs);
    expect(results.every((bytes, index) => bytes.equals(Buffer.alloc(lengths[index], index)))).toBe(true);
  });

  it('in a block reaches a thread that starts later', async () => {
    const pool = poolOf(1, { maxJobsPerThread: 1 });
    const texts = ['a', 'b'].map((letter) => letter.repeat(3 * MEGABYTE));
    const results = await Promise.all(texts.map((text) => pool.api.echo(text)));
    expect(results.map((text, index) => text === texts[index])).toEqual([true, true]);
  });

  it('stays as it was at the call when the thread that was sent it dies first', async () => {
    const pool = poolOf(1);
    const bytes = Uint8Array.of(1);
    const job = pool.api.echo({ bytes, shared });
    bytes[0] = 2;
    await pool.threads[0].terminate();
    expect((await job).bytes).toEqual(Uint8Array.of(1));
  });

  it.each([
    ['a promise', () => Promise.resolve()],
    ['a port that is not transferred', () => new MessageChannel().port1],
  ])('that is %s is refused, by an idle pool and by a busy one', async (_what, make) => {
    await expect(pool.api.echo(make())).rejects.toEqual(errorWith('ERR_INVALID_MESSAGE', 'The argument'));
    const release = await occupy(pool);
    await expect(pool.api.echo(make())).rejects.toEqual(errorWith('ERR_INVALID_MESSAGE', 'The argument'));
    await release();
  });

  it('may have a getter that submits another job', async () => {
    let inner;
    const outer = pool.api.echo({
      first: 'outer',
      get second() {
        inner = pool.api.echo({ first: 'inner' });
        return 2;
      },
    });
    expect([await outer, await inner]).toEqual([{ first: 'outer', second: 2 }, { first: 'inner' }]);
  });
});

describe('a result', () => {
  it('with a function in it fails its job alone', async () => {
    const before = await pool.api.thread();
    await expect(evaluate(pool, '() => ({ list: [() => {}] })')).rejects.toEqual(
      errorWith('ERR_INVALID_MESSAGE', 'The result cannot be sent: value.list[0] is a function'),
    );
    await expect(evaluate(pool, '() => new WeakMap()')).rejects.toEqual(errorWith('ERR_INVALID_MESSAGE', 'The result'));
    expect(await pool.api.thread()).toBe(before);
  });

  it('may be any thenable', async () => {
    expect(await evaluate(pool, '() => ({ then: (resolve) => resolve(4) })')).toBe(4);
  });
});

describe('what a job throws', () => {
  it.each(['', 'async'])('keeps its name, code, cause, fields and stack (%s)', async (kind) => {
    const error = await failureOf(
      evaluate(
        pool,
        `${kind} function failing() {
          class QuotaError extends Error { name = 'QuotaError'; code = 'E_QUOTA'; retry = () => {}; self = this; }
          throw new QuotaError('over', { cause: new TypeError('inner') });
        }; failing`,
      ),
    );
    expect(error).toBeInstanceOf(Error);
    expect([error.name, error.message, error.code, error.retry]).toEqual(['QuotaError', 'over', 'E_QUOTA', undefined]);
    expect([error.self === error, error.cause]).toEqual([true, new TypeError('inner')]);
    expect(error.stack).toContain('failing');
  });

  it.each([undefined, null, 0, 'text', { plain: 1 }])('may be %j', async (value) => {
    await expect(evaluate(pool, '(value) => { throw value; }', value)).rejects.toEqual(value);
  });
});

describe('a transfer', () => {
  it.each([
    ['a list', (bytes) => pool.api.echo(bytes, { transferList: [bytes.buffer] })],
    ['a list of views', (bytes) => pool.api.echo(bytes, { transferList: [bytes] })],
    ['Piscina.move', (bytes) => pool.api.echo(Piscina.move(bytes))],
    ['Pool.move', (bytes) => pool.api.echo(Pool.move(bytes))],
  ])('by %s takes the buffer at once, whether or not the job must wait', async (_how, send) => {
    const [first, second] = [Uint8Array.of(1, 2), Uint8Array.of(3)];
    await pool.api.thread();
    const jobs = [send(first), send(second)];
    expect([first.length, second.length]).toEqual([0, 0]);
    expect(await Promise.all(jobs)).toEqual([Uint8Array.of(1, 2), Uint8Array.of(3)]);
  });

  it('moves a result', async () => {
    expect(await pool.api.moveBack(Uint8Array.of(5))).toEqual(Uint8Array.of(5));
    expect(await pool.api.rememberedLength()).toBe(0);
  });

  it('carries a port, also for a job that must wait', async () => {
    const { port1, port2 } = new MessageChannel();
    const release = await occupy(pool);
    const job = evaluate(pool, '(port) => void port.postMessage("hello")', port2, { transferList: [port2] });
    await release();
    expect(await Promise.all([once(port1, 'message'), job])).toEqual([['hello'], undefined]);
    port1.close();
  });

  it('of a small Buffer harms none of the buffers that share its memory', async () => {
    const [sent, neighbour] = [Buffer.from('sent'), Buffer.from('neighbour')];
    for (const transferList of [[sent.buffer], [sent]]) {
      expect(String(await pool.api.echo(sent, { transferList }))).toBe('sent');
    }
    expect(String(await pool.api.echo(Pool.move(sent)))).toBe('sent');
    expect(String(neighbour)).toBe('neighbour');
  });

  it('cannot go with retries, and then takes nothing', async () => {
    const bytes = Uint8Array.of(1);
    await expect(pool.api.echo(Pool.move(bytes), { retries: 1 })).rejects.toEqual(errorWith('ERR_INVALID_OPTION'));
    expect(bytes.length).toBe(1);
  });
});

describe('a shared object', () => {
  it('arrives alive in an argument, and comes back as itself', async () => {
    const channel = new Channel();
    const result = await evaluate(pool, '({ list: [channel] }) => (channel.trySend(7), { channel })', {
      list: [channel],
    });
    expect([result.channel === channel, channel.tryReceive()]).toEqual([true, 7]);
  });

  it('reaches a thread that is still starting, while the caller blocks', async () => {
    const channel = new Channel();
    const job = evaluate(poolOf(1), '(channel) => channel.trySend(1)', channel);
    expect(channel.receiveSync({ timeout: '40s' })).toBe(1);
    await job;
  });

  it('arrives alive in workerData', async () => {
    const channel = new Channel();
    expect((await poolOf(1, { workerData: { channel } }).api.data()).channel).toBe(channel);
  });
});

describe('a buffer of a BufferPool', () => {
  const buffers = new BufferPool({ count: 2, bufferBytes: 8 });

  it('goes to the job and comes back in its result, with no copy', async () => {
    const buffer = buffers.tryAcquire();
    const { bytes } = buffer;
    const job = evaluate(pool, '({ buffer }) => [(buffer.bytes.fill(9), buffer.resize(2))]', { buffer });
    expect(() => buffer.bytes).toThrow(errorWith('ERR_RELEASED'));
    const [returned] = await job;
    expect([[...returned.bytes], bytes[7], buffers.available]).toEqual([[9, 9], 9, 1]);
    returned.release();
    expect(buffers.available).toBe(2);
  });

  it('stays with the caller if the job is refused', async () => {
    const buffer = buffers.tryAcquire();
    const calls = [pool.api.echo([buffer, String]), pool.api.echo(buffer, { retries: 1 }), pool.broadcast(buffer)];
    const errors = await Promise.all(calls.map(failureOf));
    expect(errors.map(({ code }) => code)).toEqual([
      'ERR_INVALID_MESSAGE',
      'ERR_INVALID_OPTION',
      'ERR_INVALID_MESSAGE',
    ]);
    expect(buffer.byteLength).toBe(8);
    buffer.release();
  });

  it('is freed if its job never runs, or if nobody wants the result', async () => {
    const [gate, ending] = [makeGate(), new AbortController()];
    const { signal } = ending;
    const source = '({ gate, buffer }, job) => { gate[0]++; while (!job.cancelled); return buffer; }';
    const running = failureOf(evaluate(pool, source, { gate: gate.words, buffer: buffers.tryAcquire() }, { signal }));
    const queued = failureOf(pool.api.echo(buffers.tryAcquire(), { signal }));
    await gate.reached();
    ending.abort();
    await Promise.all([running, queued, failureOf(pool.api.missing(await buffers.acquire()))]);
    expect(buffers.available).toBe(2);
  });

  it('is freed if its thread dies', async () => {
    await failureOf(evaluate(poolOf(1), '() => process.exit()', buffers.tryAcquire()));
    expect(buffers.available).toBe(2);
  });
});

describe('progress', () => {
  it.each([
    [5000, 0],
    [20, MEGABYTE],
  ])('arrives whole, in order and before the result: %i reports of %i bytes', async (count, padding) => {
    const steps = [];
    const onProgress = (report) => steps.push(report.padding.length === padding && report.step);
    await pool.api.report({ count, padding }, { onProgress });
    expect(steps).toEqual(range(count));
  });

  it('arrives while a synchronous job is still running', async () => {
    const ending = new AbortController();
    const options = { signal: ending.signal, onProgress: (value) => ending.abort(value) };
    const job = evaluate(pool, '(_, job) => { job.progress("half"); while (!job.cancelled); }', 0, options);
    await expect(job).rejects.toBe('half');
  });

  it('is dropped when nobody asks for it, and after its job has ended', async () => {
    const seen = [];
    const onProgress = (value) => seen.push(value);
    expect(await pool.api.report({ count: 3 })).toBe(3);
    await evaluate(pool, '(_, { progress }) => void (globalThis.late = progress)', 0, { onProgress });
    await evaluate(pool, '() => late(1)', 0, { onProgress });
    expect(seen).toEqual([]);
  });

  it("is delivered in the AsyncLocalStorage context of its job's call", async () => {
    const storage = new AsyncLocalStorage();
    const call = async () => {
      let inCallback;
      await pool.api.report({ count: 1 }, { onProgress: () => (inCallback = storage.getStore()) });
      return inCallback + storage.getStore();
    };
    expect(await Promise.all([storage.run('a', call), storage.run('b', call)])).toEqual(['aa', 'bb']);
  });
});
