export { PolyrhythmError, type ErrorCode } from '../base/errors.js';
export * from '../fleet/public.js';
