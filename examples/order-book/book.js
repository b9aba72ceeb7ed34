// One map holds both sides. Asks lie at their price and bids at minus theirs, so each side starts with its best level.
import { SortedMap, struct } from 'polyrhythm/sync';

export function createBook() {
  return new SortedMap({ capacity: 1024, type: struct({ shares: 'u32' }) });
}

/** Trades against the other side, and leaves the rest in the book. Returns the shares traded. */
export function submit(book, { side, price, shares }) {
  const key = side === 'sell' ? price : -price;
  const bestOfOtherSide = () => book.lowerBound(side === 'sell' ? -Infinity : 0);
  let left = shares;
  // One batch, so that no other trader gets in between the match and the insert.
  book.withSync(() => {
    for (let level = bestOfOtherSide(); left > 0 && level && level.key <= -key; level = bestOfOtherSide()) {
      const traded = Math.min(left, level.value.shares);
      left -= traded;
      if (traded === level.value.shares) level.remove();
      else level.set({ shares: level.value.shares - traded });
    }
    if (left > 0) book.entry(key).update((level) => ({ shares: left + (level?.shares ?? 0) }));
  });
  return shares - left;
}

/** The best levels of each side, all from one moment. */
export function topOf(book, depth) {
  const levels = (range) =>
    [...book.entries(range)].slice(0, depth).map(([key, { shares }]) => ({ price: Math.abs(key), shares }));
  return book.with(() => ({ bids: levels({ to: 0 }), asks: levels({ from: 0 }) }));
}
