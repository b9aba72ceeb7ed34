export { BufferPool, type BufferPoolOptions } from './buffer-pool.js';
export type { OwnedBuffer, SharedBuffer } from './pooled-buffer.js';
