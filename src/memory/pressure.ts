/**
 * V8 does not count shared memory, so a program that makes and drops shared objects could fill the machine before its
 * small heap calls for a collection. For each stretch of shared memory, this makes an ordinary buffer, which V8 does
 * count. Nothing touches it, so it takes no memory, and the collection that it brings on frees it.
 */

/** Above the size up to which malloc reuses pages, and would have to clear them. */
const BALLAST_BYTES = 33 * 2 ** 20;
/** Twice what it takes to start a collection. */
const MOST_KEPT = 4;

let uncountedBytes = 0;
/** Weak references, because only a full collection clears those. */
let ballast: WeakRef<ArrayBuffer>[] = [];

export function countSharedBytes(byteLength: number): void {
  uncountedBytes += byteLength;
  if (uncountedBytes < BALLAST_BYTES) return;
  uncountedBytes = 0;
  ballast = ballast.slice(-MOST_KEPT);
  try {
    ballast.push(new WeakRef(new ArrayBuffer(BALLAST_BYTES)));
  } catch {
    // V8 has collected all that it could before it refused.
  }
}
