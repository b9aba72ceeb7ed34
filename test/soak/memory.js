import { setTimeout as delay } from 'node:timers/promises';
import { check } from './books.js';

const SAMPLE_MS = 500;
/** Resident memory swings by tens of megabytes with the threads that happen to be alive. */
const ALLOWED = { rss: { share: 0.15, megabytes: 50 }, heapUsed: { share: 0.15, megabytes: 2 } };

/** Compares the median of the last quarter with that of the second, by when the allocator has warmed up. */
export async function watchMemory(books, isOver) {
  const samples = [];
  for (; !isOver(); await delay(SAMPLE_MS)) {
    globalThis.gc();
    samples.push(process.memoryUsage());
  }
  const medianIn = (quarter, kind) => {
    const part = samples.slice((samples.length * (quarter - 1)) / 4, Math.ceil((samples.length * quarter) / 4));
    return part.map((sample) => sample[kind] / 1e6).sort((a, b) => a - b)[part.length >> 1];
  };
  const figures = Object.entries(ALLOWED).map(([kind, { share, megabytes }]) => {
    const [early, late] = [medianIn(2, kind), medianIn(4, kind)];
    const figure = `${early.toFixed(1)} to ${late.toFixed(1)} MB`;
    check(books, late <= early * (1 + share) + megabytes, () => `${kind} grew from ${figure}`);
    return [kind, figure];
  });
  return Object.fromEntries(figures);
}
