export type { SyncWaitOptions, WaitOptions } from './waiting/options.js';
