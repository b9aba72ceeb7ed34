// Three threads trade in one order book. One is terminated at full speed, most likely while it holds the book's lock,
// and the others trade on.
import assert from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { Barrier, Oneshot, Revocable } from 'polyrhythm/sync';
import { createBook, topOf } from './book.js';

const NAMES = ['Ada', 'Ben', 'Cy'];

const book = createBook();
const openingBell = new Barrier(NAMES.length + 1);
const market = new Revocable();

const traders = NAMES.map((name) => {
  const report = new Oneshot();
  const workerData = [book, openingBell, market, report].map(({ handle }) => handle);
  return { name, report, worker: new Worker(new URL('./trader.js', import.meta.url), { workerData }) };
});

await openingBell.wait();
await sleep(300);
await traders[0].worker.terminate();
await sleep(300);

// No new order starts, and those under way finish.
await market.revoke(() => console.log(`The market has closed with ${book.size} price levels.`));

for (const { name, report } of traders) {
  try {
    const { orders, traded } = await report.receive();
    console.log(`${name} placed ${orders} orders and traded ${traded} shares.`);
  } catch (error) {
    console.log(`${name} did not report: ${error.message}`);
  }
}

const { bids, asks } = await topOf(book, 3);
console.table([
  ...asks.reverse().map((ask) => ({ side: 'ask', ...ask })),
  ...bids.map((bid) => ({ side: 'bid', ...bid })),
]);
assert(
  bids.every((bid) => asks.every((ask) => bid.price < ask.price)),
  'The book is crossed.',
);
