/** V8 copies shared memory byte by byte unless both ends are aligned alike. `Buffer.fill` is a plain `memcpy`. */

/** Below this, the call into Node costs more than it saves. */
const LEAST_FILLED = 256;

export function copyInto(target: Buffer, at: number, bytes: Uint8Array): void {
  if (bytes.length < LEAST_FILLED) target.set(bytes, at);
  else target.fill(bytes, at, at + bytes.length);
}

/** A copy that has a whole ArrayBuffer to itself. */
export function copyOf(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  return bytes.length < LEAST_FILLED ? new Uint8Array(bytes) : Buffer.allocUnsafeSlow(bytes.length).fill(bytes);
}
