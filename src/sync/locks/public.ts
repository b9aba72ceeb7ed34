export type { DataOf, LockData } from './data.js';
export type { Guard } from './guard.js';
export type { Lock } from './lock.js';
export { Mutex, type MutexOptions } from './mutex.js';
export type { LockOptions, QueuedLockOptions } from './options.js';
export { TicketLock } from './ticket-lock.js';
