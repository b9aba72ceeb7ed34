// Scenarios for the interleaving checker. The notes of a run are its history.
import assert from 'node:assert/strict';
import * as sync from 'polyrhythm/sync';
import { note, notes, offerTurn, step, untilNoted } from '../../checker/probes.js';

const SOON = { timeout: 1 };
const plainWords = (count) => new Int32Array(new SharedArrayBuffer(4 * count));
const each = (parts, play) => Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, play(part, name)]));
const whoNoted = (text) =>
  notes().flatMap((line) => (line.slice(line.indexOf(' ') + 1) === text ? line.split(' ')[0] : []));

/** Gives `undefined` for an error with one of these codes, and notes the code. */
async function allowing(codes, work) {
  try {
    return await work();
  } catch (error) {
    if (!codes.includes(error.code)) throw error;
    return note(error.code);
  }
}

/** Calls a waiting method in one of its forms. */
function call(form, object, method, ...given) {
  const name = form.startsWith('promised') ? method : `${method}Sync`;
  return /timed/i.test(form) ? allowing(['ERR_TIMEOUT'], () => object[name](...given, SOON)) : object[name](...given);
}

/**
 * Each part is a form and a count, such as 'timed 2'. 'linger' holds while the others do what they like, and 'outlast'
 * until c has had its turn.
 */
export function semaphore({ permits, parts }) {
  const play =
    (part, name) =>
    async ({ semaphore }) => {
      const [form, count] = [part.split(' ')[0], Number(part.split(' ')[1])];
      if (form === 'close') return semaphore.close();
      const once = async () => {
        note('asks');
        const permit = await allowing(['ERR_CLOSED'], () =>
          form === 'try' ? semaphore.tryAcquire(count) : call(form, semaphore, 'acquire', count),
        );
        if (!permit) return note('goes');
        note(`holds ${count}`);
        assert(heldNow() <= permits, `Too many permits are out when ${name} enters.`);
        if (form === 'outlast') untilNoted('c goes', 'c dies');
        else (form === 'linger' ? offerTurn : step)();
        note('goes');
        permit.release();
      };
      await (form === 'promisedTwice' ? Promise.all([once(), once()]) : once());
    };
  return {
    setup: () => ({ semaphore: new sync.Semaphore(permits, { threads: 4 }) }),
    threads: each(parts, play),
    after({ semaphore }, { dead }) {
      if (semaphore.closed) return;
      assert(dead.length === 0 ? semaphore.tryAcquire(permits) : semaphore.acquireSync(permits), 'Permits are lost.');
      assert.equal(semaphore.available, 0, 'Permits have been made up.');
      if (dead.length === 0 && permits === 1) checkTurns();
    },
  };
}

function heldNow() {
  const held = {};
  for (const [name, verb, count] of notes().map((line) => line.split(' '))) {
    if (verb === 'holds') held[name] = Number(count);
    else if (verb === 'goes' || verb === 'dies') held[name] = 0;
  }
  return Object.values(held).reduce((sum, count) => sum + count, 0);
}

/** Nobody gets in before a thread that was asleep in the queue when it asked, unless that one gives up. */
function checkTurns() {
  const [asleep, ahead] = [new Set(), {}];
  const quitters = whoNoted('ERR_TIMEOUT');
  for (const [name, verb] of notes().map((line) => line.split(' '))) {
    if (verb === 'asks') ahead[name] ??= [...asleep];
    else if (verb === 'sleeps' && !quitters.includes(name)) asleep.add(name);
    else if (verb === 'holds') asleep.delete(name);
    if (verb === 'holds') assert(!ahead[name].some((other) => asleep.has(other)), 'Out of order.');
  }
}

export function barrier({ rounds, parts }) {
  const size = Object.keys(parts).length;
  const play =
    (form) =>
    async ({ barrier }) => {
      for (let round = 0; round < rounds; round++) {
        note(`arrives ${round}`);
        const result = await allowing(
          ['ERR_BARRIER_BROKEN'],
          async () => (await call(form, barrier, 'wait')) ?? barrier.waitSync(),
        );
        if (!result) return;
        assert.equal(whoNoted(`arrives ${round}`).length, size, 'Passed too early.');
        note(`${result.isLeader ? 'leads' : 'follows'} ${round}`);
      }
    };
  return {
    setup: () => ({ barrier: new sync.Barrier(size) }),
    threads: each(parts, play),
    after(_, { dead }) {
      for (let round = 0; round < rounds; round++) {
        const [leaders, followers] = [whoNoted(`leads ${round}`), whoNoted(`follows ${round}`)];
        const passed = [...leaders, ...followers].filter((name) => !dead.includes(name)).length;
        assert(leaders.length === 1 || (leaders.length === 0 && dead.length > 0), 'Not one leader.');
        assert(passed === 0 || passed === size - dead.length, 'The round ended in two ways.');
      }
    },
  };
}

/** The first run of a part called 'failing' throws. */
export function lazy({ parts }) {
  const play =
    (form, name) =>
    async ({ lazy }) => {
      const compute = ({ ownerDied }) => {
        const running = whoNoted('starts').filter((other) => !whoNoted('ends').includes(other));
        assert(
          running.every((other) => ownerDied && whoNoted('dies').includes(other)),
          'Ran twice at once, or was not told.',
        );
        note('starts');
        step();
        note('ends');
        if (form === 'failing') throw Object.assign(new Error(), { code: 'PLANTED' });
        return name;
      };
      const value = await allowing(['PLANTED'], () => call(form, lazy, 'get', compute));
      if (value) note(`gets ${value}`);
    };
  return {
    setup: () => ({ lazy: new sync.Lazy({ maxMessageBytes: 16 }) }),
    threads: each(parts, play),
    after({ lazy }) {
      const value = lazy.getSync(() => 'nobody');
      assert(
        notes().every((line) => !line.includes('gets') || line.endsWith(` ${value}`)),
        'Two values.',
      );
    },
  };
}

export function oneshot({ parts }) {
  const play =
    (form, name) =>
    ({ oneshot }) =>
      allowing(['ERR_CLOSED'], async () => {
        if (form === 'close') return oneshot.close();
        if (form === 'send') return (oneshot.claim(), note('claims'), oneshot.send(name), note('sends'));
        if (!Object.values(parts).includes('close')) untilNoted('a claims', 'a dies');
        if (whoNoted('claims').length === 0 && whoNoted('dies').length > 0) return;
        if (await call(form, oneshot, 'receive')) note('receives');
      });
  return {
    setup: () => ({ oneshot: new sync.Oneshot({ maxMessageBytes: 16 }) }),
    threads: each(parts, play),
    mortal: ['a'],
    async after({ oneshot }, { dead }) {
      if (await allowing(['ERR_CLOSED'], () => oneshot.tryReceive())) note('receives');
      const [sent, received] = [whoNoted('sends').length, whoNoted('receives').length];
      assert(received <= 1 && (sent === received || (sent === 0 && dead.length > 0)), 'Not delivered exactly once.');
    },
  };
}

/** Two wait in a known order, and one wake-up comes. It must reach the first, or the second if that fails. */
export function waitQueue({ first, second }) {
  return {
    setup: () => ({ queue: new sync.WaitQueue({ maxWaiters: 2 }) }),
    mortal: ['a'],
    threads: {
      async a({ queue }) {
        const waiter = queue.enter();
        note('enters');
        if (first === 'leave') return waiter.leave();
        if (await call(first, waiter, 'wait')) note('wakes');
      },
      async b({ queue }) {
        untilNoted('a enters', 'a dies');
        const waiter = queue.enter();
        note('enters');
        if (!(await allowing(['ERR_CLOSED'], () => call(second, waiter, 'wait')))) return;
        note('wakes');
      },
      waker({ queue }) {
        untilNoted('b enters');
        assert(queue.wakeOne(), 'Found nobody.');
        untilNoted('a wakes', 'b wakes');
        queue.close();
      },
    },
    after(_, { dead }) {
      const mayBeSecond = dead.length > 0 || first === 'leave' || whoNoted('ERR_TIMEOUT').length > 0;
      assert(whoNoted('wakes').length === 1, 'Not one wake-up.');
      assert(mayBeSecond || whoNoted('wakes')[0] === 'a', 'Out of order.');
    },
  };
}

/** The slots serve one key after another while the first key's waker is still at work. */
export function waitMap({ form }) {
  return {
    setup: () => ({ map: new sync.WaitMap({ maxWaiters: 2, maxMessageBytes: 16 }) }),
    mortal: ['a'],
    threads: {
      a({ map }) {
        untilNoted('waiter enters');
        if (map.wake('first', 'from a') === 1) note('delivers');
      },
      b({ map }) {
        untilNoted('waiter enters again');
        assert.equal(map.wake('second', 'from b'), 1, 'Found nobody.');
      },
      async waiter({ map }) {
        const first = map.enter('first');
        note('enters');
        const value = await call(form, first, 'wait');
        assert([undefined, 'from a'].includes(value), 'Wrong value.');
        if (value) note('receives');
        const second = map.enter('second');
        note('enters again');
        assert.equal(second.waitSync(), 'from b', 'Wrong value.');
      },
    },
    after({ map }, { dead }) {
      if (dead.length === 0) assert.equal(whoNoted('delivers').length, whoNoted('receives').length, 'Miscounted.');
      ['both', 'slots'].forEach((key) => map.enter(key));
    },
  };
}

/** The producer may die at any step. If it does so before it has the lock, the stand-in produces. */
export function condvar({ form }) {
  const produce = ({ mutex, changed, ready }) =>
    mutex.withSync(() => {
      note('has the lock');
      ready[0] = 1;
      changed.notifyOne();
    });
  return {
    setup: () => ({
      mutex: new sync.Mutex({ threads: 4 }),
      changed: new sync.Condvar({ maxWaiters: 2 }),
      ready: plainWords(1),
    }),
    mortal: ['producer'],
    threads: {
      async consumer({ mutex, changed, ready }) {
        const guard = mutex.lockSync();
        while (ready[0] === 0) await call(form, changed, 'wait', guard);
        guard.unlock();
      },
      producer: produce,
      standIn(shared) {
        untilNoted('producer has the lock', 'producer dies');
        if (whoNoted('has the lock').length === 0) produce(shared);
      },
    },
  };
}

export function revocable({ parts }) {
  const isBusy = (start, end) =>
    whoNoted(start).some((name) => !whoNoted(end).includes(name) && !whoNoted('dies').includes(name));
  const cleanUp = () => {
    assert(!isBusy('uses', 'has used') && !isBusy('cleans', 'has cleaned'), 'Cleaned up under a user.');
    assert(
      whoNoted('has cleaned').every((name) => whoNoted('dies').includes(name)),
      'Cleaned up twice.',
    );
    note('cleans');
    step();
    note('has cleaned');
  };
  const play =
    (method) =>
    async ({ revocable }) => {
      if (/revoke/i.test(method)) return void (await revocable[method](cleanUp));
      const guard = await allowing(['ERR_CLOSED'], () => revocable[method]());
      if (!guard) return;
      assert.equal(whoNoted('cleans').length, 0, 'Used after the clean-up.');
      note('uses');
      step();
      note('has used');
      guard.unlock();
    };
  return {
    setup: () => ({ revocable: new sync.Revocable({ threads: 4 }) }),
    threads: each(parts, play),
    after({ revocable }) {
      revocable.revokeSync(cleanUp);
      assert(whoNoted('has cleaned').length > 0, 'Never cleaned up.');
    },
  };
}

/** Each thread moves one from key 0 to key 1 in a batch, with a reservation. */
export function sortedMap({ parts }) {
  const play =
    (method) =>
    async ({ map }) => {
      const room = map.reserve();
      await map[method](({ ownerDied }) => {
        assert(ownerDied || map.get(0) + map.get(1) === 0, 'A half-done batch was read as good.');
        map.set(0, -map.get(1) - 1);
        step();
        map.set(1, map.get(1) + 1, room);
        note('moves');
      });
    };
  return {
    setup: () => ({ map: new sync.SortedMap({ capacity: 4, threads: 4 }).set(0, 0).set(1, 0) }),
    threads: each(parts, play),
    after: ({ map }) => assert.deepEqual([map.get(1), map.available], [whoNoted('moves').length, 2], 'Lost.'),
  };
}
