/** Ways to find the next batch, without the runs: the two that ship, and the two plain ones that they replace. */
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { periods } from './scheduler/workload.js';

const TICKS = 1_500_000;

/** The index is no public export, so it is built from its source. */
async function loadSource() {
  const { build } = await import('esbuild');
  const contents = `export * from './schedule/table/due-index.js'; export * from './scheduler/simd-sweep.js';`;
  const stdin = { contents, resolveDir: fileURLToPath(new URL('../../src', import.meta.url)) };
  const { outputFiles } = await build({ stdin, bundle: true, write: false, format: 'esm', platform: 'node' });
  return import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
}

async function blocks(count, isSimd) {
  const { DueIndex, SlotList, simdSweep } = await loadSource();
  const module = new WebAssembly.Module(readFileSync(new URL('../../dist/sweep.wasm', import.meta.url)));
  const index = new DueIndex(isSimd ? (nodes) => simdSweep(module, nodes) : undefined);
  const due = new SlotList();
  index.grow(Math.ceil(count / 32) * 32);
  return {
    set: (slot, open, close) => index.set(slot, open, close),
    takeBatch() {
      index.collect(index.earliestClose(), due);
      return due;
    },
  };
}

function scan(count) {
  const [opens, closes] = [new Float64Array(count), new Float64Array(count)];
  const due = { items: new Int32Array(count), length: 0 };
  return {
    set(slot, open, close) {
      opens[slot] = open;
      closes[slot] = close;
    },
    takeBatch() {
      let end = Infinity;
      let length = 0;
      for (let slot = 0; slot < count; slot++) if (closes[slot] < end) end = closes[slot];
      for (let slot = 0; slot < count; slot++) if (opens[slot] <= end) due.items[length++] = slot;
      due.length = length;
      return due;
    },
  };
}

/** A binary heap by the start of the window. Taking until the top opens after the first end seen gives the batch. */
function heap(count) {
  const [keys, slots, closes] = [new Float64Array(count), new Int32Array(count), new Float64Array(count)];
  const due = { items: new Int32Array(count), length: 0 };
  let size = 0;
  const removeTop = () => {
    const key = keys[--size];
    let at = 0;
    for (let child = 1; child < size; at = child, child = 2 * at + 1) {
      if (child + 1 < size && keys[child + 1] < keys[child]) child++;
      if (keys[child] >= key) break;
      keys[at] = keys[child];
      slots[at] = slots[child];
    }
    keys[at] = key;
    slots[at] = slots[size];
  };
  return {
    set(slot, open, close) {
      let at = size++;
      for (; at > 0 && keys[(at - 1) >> 1] > open; at = (at - 1) >> 1) {
        keys[at] = keys[(at - 1) >> 1];
        slots[at] = slots[(at - 1) >> 1];
      }
      keys[at] = open;
      slots[at] = slot;
      closes[slot] = close;
    },
    takeBatch() {
      due.length = 0;
      for (let end = Infinity; size > 0 && keys[0] <= end; removeTop()) {
        due.items[due.length++] = slots[0];
        end = Math.min(end, closes[slots[0]]);
      }
      return due;
    },
  };
}

/** `checksum` stands for which task ran in which batch. */
function play(finder, count, windowOf, ticks) {
  const period = Float64Array.from(periods(count));
  const ideal = period.map((each, slot) => each * (1 + ((slot * 0.618) % 1)));
  const window = period.map(windowOf);
  const aim = (slot) => finder.set(slot, ideal[slot] - window[slot], ideal[slot] + window[slot]);
  for (let slot = 0; slot < count; slot++) aim(slot);
  const start = performance.now();
  let [done, checksum] = [0, 0];
  for (let batch = 1; done < ticks; batch++) {
    const { items, length } = finder.takeBatch();
    for (let i = 0; i < length; i++) {
      ideal[items[i]] += period[items[i]];
      aim(items[i]);
      checksum = (checksum + Math.imul(batch, items[i])) | 0;
    }
    done += length;
  }
  return { time: ((performance.now() - start) * 1e6) / done, checksum };
}

function row(count, windows, windowOf) {
  const measure = (make) => async () => {
    const checkedTicks = Math.max(count / 10, 20_000);
    const [checked, expected] = [await make(count), heap(count)].map((each) =>
      play(each, count, windowOf, checkedTicks),
    );
    if (checked.checksum !== expected.checksum) throw new Error('Its schedule differs from that of the heap.');
    return play(await make(count), count, windowOf, TICKS);
  };
  return {
    title: `finding the batches of ${count.toLocaleString('en-US')} tasks with ${windows} windows, for each tick`,
    rounds: 3,
    metrics: { time: { unit: 'ns', better: 'lower' } },
    contenders: {
      'SIMD blocks': measure((slots) => blocks(slots, true)),
      'scalar blocks': measure((slots) => blocks(slots, false)),
      heap: measure(heap),
      'scalar scan': measure(scan),
    },
  };
}

const tenth = (period) => period / 10;

export default {
  hundred: row(100, '10%', tenth),
  'ten-thousand': row(10_000, '10%', tenth),
  'hundred-thousand': row(100_000, '10%', tenth),
  million: row(1_000_000, '10%', tenth),
  narrow: row(100_000, '2 ms', () => 1),
};
