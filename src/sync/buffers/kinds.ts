import type { Kinds } from '../../memory/shared-object.js';
import { BufferPool } from './buffer-pool.js';

export const kinds: Kinds = { BufferPool };
