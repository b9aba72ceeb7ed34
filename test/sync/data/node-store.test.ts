import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { NodeStore } from '../../../src/sync/data/node-store.js';
import { Field, Header, mapWords, NIL, nodeWords, State } from '../../../src/sync/data/nodes.js';

const VALUE_BYTES = 16;
const STRIDE = nodeWords(VALUE_BYTES);
const KEEPER = 7;
const CUT = new Error('The thread ends here.');

/** With `storesLeft`, the store after that many throws instead. */
function open(buffer, storesLeft = Infinity) {
  const watched = (array) =>
    storesLeft === Infinity
      ? array
      : new Proxy(array, {
          get: (target, key) => target[key],
          set(target, key, value) {
            if (storesLeft-- === 0) throw CUT;
            target[key] = value;
            return true;
          },
        });
  return new NodeStore(watched(new Int32Array(buffer)), watched(new Float64Array(buffer)), STRIDE);
}

function apply(store, [action, key, number]) {
  const value = new Int32Array(VALUE_BYTES / 4).fill(number);
  const node = store.tree.find(key);
  const [reserved = NIL] = store.reservations().get(KEEPER) ?? [];
  if (action === 'clear') store.clear();
  else if (action === 'reserve') store.reserve(KEEPER);
  else if (action === 'unreserve') void (reserved && store.unreserve(reserved));
  else if (action === 'delete' || action === 'extract') {
    if (node !== NIL) store.remove(node, action === 'extract' ? KEEPER : State.FREE);
  } else if (node !== NIL) store.overwrite(node, value);
  else store.insert(key, value, store.tree.locate(key), action === 'set reserved' ? reserved : NIL);
}

function demand(isSo, rule) {
  if (!isSo) throw new Error(`Broken: ${rule}.`);
}

/** Checks every invariant, and returns what the memory holds. */
function inspect(buffer) {
  const [words, doubles] = [new Int32Array(buffer), new Float64Array(buffer)];
  const entries = [];
  function blackHeight(node, parent, above, below) {
    if (node === NIL) return 0;
    const [key, isRed] = [doubles[node >> 1], words[node + Field.IS_RED]];
    demand(above < key && key < below, 'keys are in order');
    demand(words[node + Field.PARENT] === parent, 'a node knows its parent');
    demand(words[node + Field.STATE] === State.LIVE, 'the tree has live nodes only');
    demand(!isRed || (parent !== NIL && !words[parent + Field.IS_RED]), 'a red node has a black parent');
    const value = words.subarray(node + Field.VALUE, node + STRIDE);
    demand(new Set(value).size === 1, 'a value is whole');
    const left = blackHeight(words[node + Field.LEFT], node, above, key);
    entries.push([key, value[0]]);
    demand(left === blackHeight(words[node + Field.RIGHT], node, key, below), 'black heights are equal');
    return left + (isRed ? 0 : 1);
  }
  function lengthOf(list, state) {
    let length = 0;
    for (let node = words[list]; node !== NIL; node = words[node + Field.RIGHT]) {
      demand(words[node + Field.STATE] === state && length++ < words.length, 'a list has its own nodes, once each');
    }
    return length;
  }
  blackHeight(words[Header.ROOT], NIL, -Infinity, Infinity);
  const [free, reserved] = [lengthOf(Header.FREE_LIST, State.FREE), lengthOf(Header.RESERVED_LIST, KEEPER)];
  demand(words[Header.SIZE] === entries.length && words[Header.RESERVED_COUNT] === reserved, 'the counts are right');
  demand((entries.length + free + reserved) * STRIDE === words[Header.WORDS_USED], 'no node is lost');
  demand(words[Header.CHANGING] === 0 && words[NIL + Field.IS_RED] === 0, 'the header is at rest');
  return { entries, reserved };
}

function applyToArray(entries, [action, key, number]) {
  if (action === 'clear') return [];
  if (action.endsWith('reserve')) return entries;
  const others = entries.filter(([other]) => other !== key);
  return action.startsWith('set') ? [...others, [key, number]].sort(([a], [b]) => a - b) : others;
}

const weighted = { set: 40, delete: 25, 'set reserved': 6, extract: 4, reserve: 2, unreserve: 2, clear: 1 };
const action = fc.constantFrom(...Object.entries(weighted).flatMap(([name, weight]) => Array(weight).fill(name)));
const steps = (keys, maxLength) =>
  fc.array(fc.tuple(action, fc.integer({ min: 0, max: keys }), fc.integer()), { maxLength, size: 'max' });
const memoryFor = (script) => new ArrayBuffer(4 * mapWords(script.length, VALUE_BYTES));

describe('the nodes of a SortedMap', () => {
  it('stay a red-black tree that matches a sorted array', () => {
    const property = fc.property(steps(100, 400), (script) => {
      const buffer = memoryFor(script);
      const store = open(buffer);
      let entries = [];
      for (const step of script) {
        apply(store, step);
        entries = applyToArray(entries, step);
        demand(String(inspect(buffer).entries) === String(entries), 'the entries match');
      }
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });

  it('stay balanced when keys come and go in order', () => {
    const keys = [...Array(5000).keys()];
    const buffer = memoryFor(keys);
    const store = open(buffer);
    for (const key of keys) apply(store, ['set', key, key]);
    expect(inspect(buffer).entries).toHaveLength(5000);
    for (const key of keys.slice(0, 3000)) apply(store, ['delete', key]);
    expect(inspect(buffer).entries[0]).toEqual([3000, 3000]);
  });

  it('are as before or as after a change that is cut off at any store, even if the repair is cut off too', () => {
    const outcomes = new Map();
    const property = fc.property(steps(20, 50), fc.nat(200), (script, repairStores) => {
      const buffer = memoryFor(script);
      for (const step of script) {
        const start = buffer.slice(0);
        apply(open(buffer), step);
        const [before, after] = [start, buffer].map((memory) => JSON.stringify(inspect(memory)));
        for (let stores = 0; ; stores++) {
          const memory = start.slice(0);
          if (!isCutOff(() => apply(open(memory, stores), step))) break;
          isCutOff(() => open(memory, (repairStores * stores) % 200).repair());
          open(memory).repair();
          const found = JSON.stringify(inspect(memory));
          demand(found === before || found === after, `${step[0]} is all or nothing`);
          if (before !== after) outcomes.set(`${step[0]} ${found === after}`, true);
        }
      }
    });
    fc.assert(property, { seed: 2, numRuns: 30 });
    expect(outcomes.size).toBe(2 * Object.keys(weighted).length);
  });
});

function isCutOff(change) {
  try {
    change();
    return false;
  } catch (error) {
    if (error !== CUT) throw error;
    return true;
  }
}
