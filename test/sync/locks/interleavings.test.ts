import { describe, test } from 'vitest';
import { refute, verify } from '../../checker/check.js';
import { PROTOCOLS } from './variants.js';

const SCENARIOS = new URL('./scenarios.js', import.meta.url);

describe.each(PROTOCOLS)('under every schedule, $title', (variant) => {
  const check = (parts, bounds) => verify(SCENARIOS, 'moves', { given: { ...variant, parts }, ...bounds });

  test('excludes and loses no wake-up', () => check({ a: 'sync', b: 'promised' }, { preemptions: 2 }));

  test('survives a death at any step', () => check({ a: 'linger', b: 'sync' }, { preemptions: 0, deaths: 1 }));
});

test('a Mutex goes to a blocked thread while the promise ahead of it cannot be served', () =>
  verify(SCENARIOS, 'busyEventLoop', { preemptions: 0 }));

const two = { a: 'sync', b: 'sync' };
const three = { a: 'linger', b: 'sync', c: 'sync' };

test.each([
  {
    bug: 'a SpinLock that tests and sets in two steps',
    given: { kind: 'SpinLock', parts: { a: 'linger linger', b: 'linger' } },
    plant: {
      file: 'sync/locks/spin-protocol.ts',
      find: 'if (compareExchange(this.words, Word.STATE, seen, selfId | (seen & State.PARKED)) !== seen) continue;',
      replace: 'store(this.words, Word.STATE, selfId);',
    },
    bounds: { preemptions: 2 },
    expected: /No exclusion/,
  },
  {
    bug: 'a Mutex that forgets the other sleepers when one takes over',
    given: { kind: 'Mutex', parts: three },
    plant: { file: 'sync/locks/ticket-protocol.ts', find: 'this.flagWaiter(false);', replace: ';' },
    bounds: { preemptions: 0 },
    expected: /lost wake-up/,
  },
  {
    bug: 'a Mutex that takes over from a dead holder without a word',
    given: { kind: 'Mutex', parts: two },
    plant: { file: 'sync/locks/lock-word.ts', find: ' | State.DIED', replace: '' },
    bounds: { preemptions: 0, deaths: 1 },
    expected: /Wrong ownerDied/,
  },
  {
    bug: 'a TicketLock that serves the newest ticket',
    given: { kind: 'TicketLock', isFair: true, parts: three },
    plant: { file: 'sync/locks/ticket-queue.ts', find: '| 0) < 0', replace: '| 0) > 0' },
    bounds: { preemptions: 0 },
    expected: /Out of order/,
  },
  {
    bug: 'an McsLock whose waiter does not link itself to the one ahead',
    given: { kind: 'McsLock', parts: two },
    plant: { file: 'sync/locks/mcs/queue.ts', find: 'store(words, previous + Field.NEXT, node);', replace: '' },
    bounds: { preemptions: 1 },
    expected: /lost wake-up/,
  },
  {
    bug: 'an RwLock whose reader looks at the gate before it shows itself',
    given: { kind: 'RwLock', parts: { a: 'read', b: 'sync' } },
    plant: {
      file: 'sync/locks/rw/protocols.ts',
      find: 'state.addRead();\n    if (!state.admitsReader(ticket)) {',
      replace: 'const isShut = !state.admitsReader(ticket);\n state.addRead();\n if (isShut) {',
    },
    bounds: { preemptions: 2 },
    expected: /No exclusion|Wrong ownerDied: a reads/,
  },
  {
    bug: "an RwLock that keeps a dead thread's read",
    given: { kind: 'RwLock', parts: { a: 'read' } },
    plant: { file: 'sync/locks/rw/state.ts', find: 'if (!isDead(reader)) return;', replace: 'return;' },
    bounds: { preemptions: 0, deaths: 1 },
    expected: /No recovery/,
  },
  {
    bug: 'a waiting core that parks without a second attempt',
    given: { kind: 'Mutex', parts: two },
    plant: { file: 'memory/waiting/blocking.ts', find: 'let result = condition.attempt();', replace: 'let result;' },
    bounds: { preemptions: 2 },
    expected: /lost wake-up/,
  },
])('the checker catches $bug', ({ given, plant, bounds, expected }) =>
  refute(SCENARIOS, 'moves', { given, plant, ...bounds }, expected),
);
