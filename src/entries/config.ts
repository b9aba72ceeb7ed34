export { PolyrhythmError, type ErrorCode } from '../base/errors.js';
export * from '../config/public.js';
