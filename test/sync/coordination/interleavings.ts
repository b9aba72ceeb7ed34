// Scenarios with their arguments, grouped by how many schedules they have.
export const SCENARIOS = new URL('./scenarios.js', import.meta.url);

export const SMALL = [
  ['semaphore', { permits: 1, parts: { a: 'sync 1', b: 'promised 1' } }],
  ['semaphore', { permits: 2, parts: { a: 'sync 2', b: 'try 1' } }],
  ['semaphore', { permits: 1, parts: { a: 'promisedTwice 1', b: 'sync 1' } }],
  ['barrier', { rounds: 2, parts: { a: 'sync', b: 'promised' } }],
  ['barrier', { rounds: 1, parts: { a: 'timed', b: 'sync' } }],
  ['lazy', { parts: { a: 'sync', b: 'promised' } }],
  ['lazy', { parts: { a: 'failing', b: 'sync', c: 'timed' } }],
  ['oneshot', { parts: { a: 'send', b: 'sync', c: 'promised' } }],
  ['oneshot', { parts: { a: 'send', b: 'timed', c: 'close' } }],
  ['revocable', { parts: { a: 'tryRead', b: 'revokeSync' } }],
  ['revocable', { parts: { a: 'writeSync', b: 'revoke' } }],
  ['revocable', { parts: { a: 'revokeSync', b: 'tryRevoke' } }],
  ['sortedMap', { parts: { a: 'withSync', b: 'with' } }],
];

export const MEDIUM = [
  ['barrier', { rounds: 1, parts: { a: 'promisedTimed', b: 'sync', c: 'sync' } }],
  ['waitQueue', { first: 'timed', second: 'promised' }],
  ['waitQueue', { first: 'leave', second: 'sync' }],
  ['waitMap', { form: 'timed' }],
  ['condvar', { form: 'sync' }],
];

export const LARGE = [
  ['semaphore', { permits: 1, parts: { a: 'linger 1', b: 'sync 1', c: 'sync 1' } }],
  ['semaphore', { permits: 2, parts: { a: 'outlast 1', b: 'timed 2', c: 'sync 1' } }],
  ['semaphore', { permits: 1, parts: { a: 'linger 1', b: 'promisedTimed 1', c: 'sync 1' } }],
  ['semaphore', { permits: 1, parts: { a: 'linger 1', b: 'sync 1', c: 'close' } }],
  ['waitQueue', { first: 'sync', second: 'sync' }],
  ['waitMap', { form: 'promisedTimed' }],
  ['condvar', { form: 'promised' }],
];
