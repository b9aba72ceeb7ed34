export type { SyncWaitOptions, WaitOptions } from './waiting/options.js';
export { struct, type FieldType, type Struct, type StructValue } from './struct.js';
