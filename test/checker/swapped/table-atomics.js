// The door as the table of live threads sees it. Its look-ups are no steps: the question to the kernel is the one.
export const { compareExchange, load, store } = Atomics;
export { now } from './time.js';
