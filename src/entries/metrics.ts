export { PolyrhythmError, type ErrorCode } from '../base/errors.js';
export * from '../metrics/public.js';
