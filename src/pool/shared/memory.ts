import { Region } from '../../memory/codec/codec.js';
import { Line } from '../../memory/layout.js';

/** glibc starts a large block 16 bytes into a page, so this is where its first whole cache line begins. */
export const FIRST_LINE_WORD = Line.WORDS - 4;

/** In place of an offset: the value is not in shared memory, and goes through the thread's port. */
export const BY_PORT = -1;

/** A buffer as the codec sees it, as words and as doubles. */
export class Memory extends Region {
  readonly words = new Int32Array(this.buffer);
  readonly doubles = new Float64Array(this.buffer);
}
