export { Pool } from './pool.js';
export type { HistogramSummary, PoolHistogram } from './tally.js';
export type {
  BroadcastOptions,
  CloseOptions,
  JobContext,
  JobOptions,
  MapOptions,
  PoolApi,
  PoolEvents,
  PoolOptions,
  PoolStats,
  RunOptions,
} from './types.js';
