export { PolyrhythmError, type ErrorCode } from '../base/errors.js';
export type { Duration } from '../time/duration.js';
export * from '../pool/public.js';
