import { workerData } from 'node:worker_threads';
import { attach } from 'polyrhythm/sync';
import { submit } from './book.js';

const [book, openingBell, market, report] = workerData.map((handle) => attach(handle));
const upTo = (most) => 1 + Math.floor(Math.random() * most);

// From here on, whoever waits for the report learns of this thread's death.
report.claim();
openingBell.waitSync();

const totals = { orders: 0, traded: 0 };
for (let session = market.tryRead(); session; session = market.tryRead()) {
  const side = Math.random() < 0.5 ? 'buy' : 'sell';
  totals.traded += submit(book, { side, price: (side === 'buy' ? 85 : 95) + upTo(20), shares: upTo(100) });
  totals.orders++;
  session.unlock();
}
report.send(totals);
