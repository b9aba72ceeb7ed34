export type { MissMessage, PollMessage, RunMessage } from '../schedule/host.js';
export * from '../schedule/public.js';
export type { CronOptions } from './cron.js';
export { Scheduler } from './scheduler.js';
