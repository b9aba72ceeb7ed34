import { describe, test } from 'vitest';
import { refute, verify } from '../../checker/check.js';
import { PROTOCOLS, VARIANTS } from './variants.js';

const SCENARIOS = new URL('./scenarios.js', import.meta.url);

/** Each row is a title, the moves of each thread, the pre-emptions and the deaths. */
function checkEach(variant, rows) {
  test.each(rows)('%s', async (_, parts, preemptions, deaths) => {
    const given = { ...variant, parts: Object.fromEntries(parts.map((part, at) => ['abcd'[at], part])) };
    await verify(SCENARIOS, 'moves', { given, preemptions, deaths });
  });
}

describe.each(PROTOCOLS)('under every schedule, $title', (variant) => {
  checkEach(variant, [
    ['is taken again and again', ['sync sync', 'sync try'], 3, 0],
    ['serves three threads, in order if it is fair', ['linger', 'sync', 'promised'], 1, 0],
    ['keeps its queue whole when a wait times out', ['linger', 'timed sync', 'sync'], 1, 0],
    ['keeps its queue whole when a promise times out', ['linger', 'promisedTimed promised'], 2, 0],
    ['serves two promises of one thread', ['twoPromised', 'sync'], 2, 0],
    ['survives a death in a race', ['sync', 'promised try'], 1, 1],
    ['survives a death among three threads', ['linger', 'sync', 'timed'], 0, 1],
    ['survives two deaths', ['linger', 'sync'], 1, 2],
    ['is recovered by one of two waiters', ['die', 'sync', 'try'], 1, 0],
  ]);
});

describe.each(VARIANTS.filter((variant) => !PROTOCOLS.includes(variant)))('under every schedule, $title', (variant) => {
  checkEach(variant, [['survives a death in a race', ['linger', 'sync timed'], 1, 1]]);
});

describe('under every schedule, an RwLock', () => {
  checkEach({ kind: 'RwLock', isFair: true }, [
    ['keeps a reader from a writer', ['read read', 'sync'], 2, 0],
    ['lets no reader overtake a writer', ['lingerReading', 'sync', 'promisedRead'], 1, 0],
    ['lets the readers in when a writer gives up', ['lingerReading', 'timed', 'read'], 1, 0],
    ['wakes the next when a reader gives up', ['linger', 'timedRead', 'read'], 1, 0],
    ['upgrades beside a reader and a writer', ['upgrade', 'lingerReading', 'sync'], 1, 0],
    ['goes on when an upgrade gives up', ['timedUpgrade', 'lingerReading read'], 2, 0],
    ['downgrades with no writer in between', ['downgrade', 'read sync'], 2, 0],
    ['survives the death of a reader or an upgrader', ['upgrade', 'read downgrade'], 1, 1],
    ['survives a death among three threads', ['lingerReading', 'upgrade', 'downgrade'], 0, 1],
  ]);
});

describe("the nodes that an McsLock's dead threads had", () => {
  const bounds = { preemptions: 0, deaths: 2 };

  test('come back', () => verify(SCENARIOS, 'strandedNodes', bounds));

  test.each([
    ['freeing those outside the queue', 'mcs/nodes.ts', 'this.#stranded.length === 0'],
    ['taking over the last in the queue', 'mcs/queue.ts', 'load(words, TAIL) !== tail'],
  ])('would not without %s', (_, file, find) => {
    const plant = { file: `sync/locks/${file}`, find, replace: 'true' };
    return refute(SCENARIOS, 'strandedNodes', { ...bounds, plant }, /No recovery/);
  });
});
