export { PolyrhythmError, type ErrorCode } from '../base/errors.js';
export type { WaitOptions } from '../memory/waiting/options.js';
export * from '../scope/public.js';
export type { Duration } from '../time/duration.js';
