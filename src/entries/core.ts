export { PolyrhythmError, type ErrorCode } from '../base/errors.js';
export { CoreScheduler as Scheduler } from '../schedule/core-scheduler.js';
export * from '../schedule/public.js';
export type { SchedulerOptions } from '../schedule/scheduler-options.js';
export type { Duration } from '../time/duration.js';
