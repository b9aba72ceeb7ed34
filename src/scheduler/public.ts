export type { MissMessage, PollMessage, RunMessage } from '../schedule/host.js';
export * from '../schedule/public.js';
export type { CronOptions } from './cron.js';
export {
  Scheduler,
  type ChildScheduler,
  type RootOptions as SchedulerOptions,
  type SchedulerEvents,
} from './scheduler.js';
export type { StopOnSignalsOptions } from './stop-on-signals.js';
