// Small programs whose faults are known, for the tests of the checker itself.
import assert from 'node:assert/strict';
import { add, load, notify, pause, store, wait, waitAsync } from './swapped/atomics.js';
import { note } from './probes.js';

const setup = () => ({ words: new Int32Array(new SharedArrayBuffer(8)) });

export function counter({ isAtomic }) {
  const count = ({ words }) => (isAtomic ? add(words, 0, 1) : store(words, 0, load(words, 0) + 1));
  return { setup, threads: { a: count, b: count }, after: ({ words }) => assert.equal(words[0], 2, 'lost update') };
}

/** Fails on one order of the six steps, so a search finds it only if it makes that order. */
export function order({ forbidden }) {
  const thrice = ({ words }) => [1, 2, 3].forEach(() => (add(words, 0, 1), note('steps')));
  const after = (_, { notes }) => assert.notEqual(notes.map((line) => line[0]).join(''), forbidden, 'reached');
  return { setup, threads: { a: thrice, b: thrice }, after };
}

export function flag({ form, notifiesFirst }) {
  const sleepers = {
    blocking: ({ words }) => {
      while (load(words, 0) === 0) wait(words, 0, 0, 1000);
    },
    promised: async ({ words }) => {
      while (load(words, 0) === 0) await waitAsync(words, 0, 0).value;
    },
    spinning: ({ words }) => {
      while (load(words, 0) === 0) pause();
    },
  };
  const raise = ({ words }) => {
    if (notifiesFirst) notify(words, 0);
    store(words, 0, 1);
    if (!notifiesFirst) notify(words, 0);
  };
  return { setup, mortal: ['raise'], threads: { sleeper: sleepers[form], raise } };
}

export const cleanUp = {
  setup,
  threads: {
    a({ words }) {
      try {
        store(words, 0, 1);
        store(words, 1, 1);
      } finally {
        words[0] = 0;
      }
    },
  },
  after: ({ words }) => assert.equal(words[0], 0, 'not cleaned up'),
};
