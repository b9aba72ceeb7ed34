export { PolyrhythmError, type ErrorCode } from '../base/errors.js';
export type { Duration } from '../time/duration.js';
export * from '../hierarchy/public.js';
export * from '../scheduler/public.js';
