import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import { Barrier, SortedMap, struct } from 'polyrhythm/sync';
import { describe, expect, it, vi } from 'vitest';
import { errorWith } from '../../support/errors.js';
import { DEATHS, startRemote, until } from '../../support/remote.js';

const remotes = [startRemote(), startRemote()];
const full = errorWith('ERR_MAP_FULL', 'capacity');

function mapOf(keys, capacity = 10) {
  const map = new SortedMap({ capacity });
  for (const key of keys) map.set(key, key * 10);
  return map;
}

describe('a SortedMap', () => {
  it('answers as a sorted array does', () => {
    const key = fc.oneof(fc.integer({ min: -12, max: 12 }), fc.constantFrom(-Infinity, Infinity, 0.5, 2 ** 53));
    const step = fc.record({
      action: fc.constantFrom('set', 'set', 'delete', 'add'),
      key,
      to: key,
      value: fc.double(),
    });
    const property = fc.property(fc.array(step, { maxLength: 80, size: 'max' }), (script) => {
      const map = new SortedMap({ capacity: 29 });
      let array = [];
      const pair = (cursor) => cursor && [cursor.key, cursor.value];
      for (const { action, key, to, value } of script) {
        const old = array.find(([other]) => other === key)?.[1];
        const next = { set: value, add: (old ?? 0) + 1 }[action];
        if (action === 'set') map.set(key, value);
        else if (action === 'add') map.entry(key).update((count = 0) => count + 1);
        else expect(map.delete(key)).toBe(old !== undefined);
        array = array.filter(([other]) => other !== key);
        if (next !== undefined) array = [...array, [key, next]].sort(([a], [b]) => a - b);
        const range = array.filter(([other]) => other >= key && other < to);
        expect({
          all: [[...map], map.size, map.available, map.get(key), map.has(key)],
          cursors: [map.first(), map.last(), map.lowerBound(to), map.floor(to)].map(pair),
          ranges: [[...map.entries({ from: key, to })], [...map.entries({ from: key, to, reverse: true })]],
          reversed: [...map.keys({ reverse: true })],
        }).toEqual({
          all: [array, array.length, 29 - array.length, next, next !== undefined],
          cursors: [array[0], array.at(-1), array.find(([k]) => k >= to), array.findLast(([k]) => k <= to)],
          ranges: [range, range.toReversed()],
          reversed: array.map(([k]) => k).reverse(),
        });
      }
    });
    fc.assert(property, { seed: 3, numRuns: 60 });
  });

  it('holds structs and whole numbers, and hands out copies', () => {
    const map = new SortedMap({ capacity: 2, type: struct({ id: 'u64', open: 'bool', size: 'i16' }) });
    map.set(-0, { id: 1n, open: true, size: -3 }).get(0).size = 9;
    expect([...map]).toEqual([[0, { id: 1n, open: true, size: -3 }]]);
    expect([...new SortedMap({ capacity: 1, type: 'i32' }).set(1, -5).values()]).toEqual([-5]);
  });

  it('reads and changes a key through its entry', () => {
    const map = mapOf([]);
    const entry = map.entry(1);
    expect([entry.key, entry.value, entry.orInsert(0), entry.orInsert(6)]).toEqual([1, undefined, 0, 0]);
    expect(() => entry.update(() => JSON.parse('{'))).toThrow(SyntaxError);
    expect([entry.update((value) => value + 1), entry.remove(), entry.remove()]).toEqual([1, 1, undefined]);
    expect([entry.update(() => (map.set(1, 4).set(2, 5), undefined)), [...map]]).toEqual([undefined, [[2, 5]]]);
  });

  it('refuses bad keys, values and options, and changes nothing', async () => {
    const map = new SortedMap({ capacity: 2, type: struct({ a: 'u8', b: 'u8' }) }).set(1, { a: 1, b: 1 });
    for (const key of [NaN, '1', 1n, undefined]) {
      for (const method of ['get', 'has', 'set', 'delete', 'entry', 'extract', 'lowerBound', 'floor']) {
        expect(() => map[method](key, { a: 2, b: 2 })).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'key'));
      }
    }
    expect(() => map.set(1, { a: 2, b: 256 })).toThrow(errorWith('ERR_INVALID_MESSAGE', '"b"'));
    expect(() => mapOf([]).set(1, '1')).toThrow(errorWith('ERR_INVALID_MESSAGE', 'a number'));
    expect(() => map.keys({ form: 1 })).toThrow(errorWith('ERR_INVALID_OPTION', '"from"'));
    expect(() => map.keys({ to: NaN })).toThrow(errorWith('ERR_INVALID_ARGUMENT'));
    await expect(map.with(async () => map.clear())).rejects.toEqual(errorWith('ERR_INVALID_ARGUMENT', 'not async'));
    for (const options of [undefined, { capacity: 0 }, { capacity: 1e9 }, { capacity: 1, type: 'string' }]) {
      expect(() => new SortedMap(options)).toThrow(errorWith('ERR_INVALID_OPTION'));
    }
    expect([...map]).toEqual([[1, { a: 1, b: 1 }]]);
  });
});

describe('a cursor', () => {
  it('moves and peeks both ways, and stays at the ends', () => {
    const cursor = mapOf([1, 2, 3]).lowerBound(1.5);
    expect([cursor.peekPrevious(), cursor.key, cursor.peekNext()]).toEqual([[1, 10], 2, [3, 30]]);
    expect([cursor.next(), cursor.next(), cursor.peekNext(), cursor.key]).toEqual([true, false, undefined, 3]);
    expect([cursor.previous(), cursor.previous(), cursor.previous(), cursor.value]).toEqual([true, true, false, 10]);
  });

  it('sets and removes as it goes', () => {
    const map = mapOf([1, 2, 3, 4]);
    const cursor = map.first();
    do expect(cursor.key % 2 ? cursor.set(-cursor.key) : cursor.remove()).toBe(true);
    while (cursor.next());
    expect([cursor.remove(), cursor.set(0), [...map.values()]]).toEqual([false, false, [-1, -3]]);
  });

  it('goes on from its key when its node has been given to another', () => {
    const map = mapOf([1, 2, 3], 3);
    const cursor = map.floor(2);
    map.set(9, 90, map.extract(2).reservation);
    expect([cursor.remove(), cursor.peekPrevious(), cursor.next(), cursor.key]).toEqual([false, [1, 10], true, 3]);
  });
});

describe('the room in a SortedMap', () => {
  it('is fixed, but a key that is there can always be set', () => {
    const map = mapOf([1, 2], 2);
    expect(() => map.set(3, 0)).toThrow(full);
    expect(() => map.reserve()).toThrow(full);
    expect([...map.set(2, 0).values()]).toEqual([10, 0]);
  });

  it('can be reserved, so that a later insert cannot fail', () => {
    const map = mapOf([1], 4);
    const [used, spare, released] = [map.reserve(), map.reserve(), map.reserve()];
    map.clear();
    expect(() => map.set(1, 1).set(2, 2)).toThrow(full);
    expect([map.entry(1).orInsert(0, used), map.entry(2).orInsert(2, used), map.available]).toEqual([1, 2, 0]);
    map.set(2, 3, spare);
    for (const reservation of [used, spare, released, released]) reservation[Symbol.dispose]();
    expect([map.size, map.available]).toEqual([2, 2]);
  });

  it('refuses a reservation that is spent or foreign, and spends none on a bad call', () => {
    const map = mapOf([]);
    const reservation = map.reserve();
    expect(() => mapOf([]).set(1, 1, reservation)).toThrow(errorWith('ERR_INVALID_ARGUMENT', 'same map'));
    expect(() => map.set(1, 1, {})).toThrow(errorWith('ERR_INVALID_ARGUMENT'));
    expect(() => map.set(NaN, 1, reservation)).toThrow(errorWith('ERR_INVALID_ARGUMENT'));
    map.set(1, 1, reservation);
    expect(() => map.set(2, 2, reservation)).toThrow(errorWith('ERR_RELEASED'));
    expect([map.extract(2), map.extract(1).value, map.available]).toEqual([undefined, 1, 9]);
  });
});

describe('a SortedMap among threads', () => {
  it('loses no update, and shows no batch half done', async () => {
    const values = { map: mapOf([]).set(0, 0).set(1, 0), start: new Barrier(2) };
    const work = async ({ map, start }) => {
      const move = () => map.set(0, map.get(0) - 1).set(1, map.get(1) + 1);
      start.waitSync();
      for (let round = 0; round < 3000; round++) {
        map.entry(2).update((count = 0) => count + 1);
        if (round % 2) await map.with(move);
        else if (!map.tryWith(move)) map.withSync(move);
        if (map.withSync(() => map.get(0) + map.get(1)) !== 0) throw new Error('A batch was half done.');
      }
    };
    await Promise.all(remotes.map(({ run }) => run(work, values)));
    expect([...values.map.values()]).toEqual([-6000, 6000, 6000]);
  });

  it("waits for another's batch in all three forms, and runs with() in its caller's context", async () => {
    const [map, gate, never] = [mapOf([]), new Barrier(2), vi.fn()];
    const holder = remotes[0].run(({ map, gate }) => map.withSync(() => [gate.waitSync(), gate.waitSync()]), {
      map,
      gate,
    });
    await gate.wait();
    expect(map.tryWith(never)).toBeUndefined();
    expect(() => map.withSync(never, { timeout: 1 })).toThrow(errorWith('ERR_TIMEOUT'));
    await expect(map.with(never, { timeout: 1 })).rejects.toEqual(errorWith('ERR_TIMEOUT', 'with()'));
    const storage = new AsyncLocalStorage();
    const pending = [1, 2].map((id) => storage.run(id, () => map.with(() => [storage.getStore(), map.size])));
    gate.waitSync();
    map.set(1, 1);
    expect((await Promise.all(pending)).flat()).toEqual([1, 1, 2, 1]);
    expect(never).not.toHaveBeenCalled();
    await holder;
  });

  it('gives the result of a batch that aborts its own signal, since it has run', async () => {
    const [map, gate, controller] = [mapOf([]), new Barrier(2), new AbortController()];
    const hold = ({ map, gate }) => void map.withSync(() => [gate.waitSync(), gate.waitSync()]);
    const holder = remotes[0].run(hold, { map, gate });
    await gate.wait();
    const runs = [1, 2].map((key) => () => (controller.abort('enough'), map.set(key, 0).size));
    const batches = Promise.allSettled(runs.map((run) => map.with(run, { signal: controller.signal })));
    await Promise.all([gate.wait(), holder]);
    expect((await batches).map(({ value, reason }) => value ?? reason)).toEqual([1, 'enough']);
    await expect(map.with(() => map.get(NaN))).rejects.toEqual(errorWith('ERR_INVALID_ARGUMENT'));
  });

  it.each(DEATHS)('gets back the room that a thread had reserved when it ended by %s', async (death) => {
    const map = mapOf([1], 3);
    const victim = startRemote(death);
    await victim.run(({ map }) => void [map.reserve(), map.extract(1)], { map });
    const own = map.reserve();
    expect(() => map.set(2, 2)).toThrow(full);
    await victim.end();
    expect(() => map.set(2, 2).set(3, 3).set(4, 4)).toThrow(full);
    expect([...map.set(4, 4, own).keys()]).toEqual([2, 3, 4]);
  });

  it('tells the next batch of one that was cut off, even with other calls between', async () => {
    const map = mapOf([1]);
    const victim = startRemote();
    await victim.run(({ map, hang }) => map.withSync(() => hang(map.delete(1))), { map });
    victim.end();
    expect(map.size).toBe(0);
    expect([await map.with((batch) => batch), map.tryWith((batch) => batch)]).toEqual([
      { ownerDied: true },
      { ownerDied: false },
    ]);
  });

  it('stays whole when writers are terminated at full speed', async () => {
    const map = new SortedMap({ capacity: 512, type: struct({ a: 'f64', b: 'f64', c: 'f64' }) });
    const rounds = new Int32Array(new SharedArrayBuffer(4));
    const churn = ({ map, rounds }) => {
      for (let n = 0; ; n++, rounds[0]++) {
        if (n % 3) map.set((n * 7919) % 512, { a: n, b: n, c: n });
        else map.delete((n * 104729) % 512);
      }
    };
    for (let kill = 0; kill < 8; kill++) {
      const victim = startRemote();
      rounds[0] = 0;
      victim.run(churn, { map, rounds });
      await until(() => rounds[0] > 1000);
      await victim.end();
      const keys = [...map.keys()];
      expect(keys).toEqual([...Array(512).keys()].filter((key) => map.has(key)));
      expect([map.size, map.available]).toEqual([keys.length, 512 - keys.length]);
      expect([...map.values()].filter(({ a, b, c }) => a !== b || b !== c)).toEqual([]);
    }
  });
});
