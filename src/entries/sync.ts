export { PolyrhythmError, type ErrorCode } from '../base/errors.js';
export type { Handle } from '../memory/shared-object.js';
