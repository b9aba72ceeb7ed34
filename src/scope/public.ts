export type { Job, JobCallback, JobContext, JobOptions, JobState } from './job.js';
export type { ChildScopeOptions, ScopeOptions } from './scope-options.js';
export { Scope } from './scope.js';
export { Pacer, type PacerOptions } from './time/pacer.js';
export { sleep, yieldNow } from './time/sleep.js';
export { all, timeout, type Work } from './time/together.js';
export { Token } from './token.js';
