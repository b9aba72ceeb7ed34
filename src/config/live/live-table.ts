/**
 * Lets tasks print while `polyrhythm run` shows its table. The cursor rests on the table's first row, so any thread or
 * process makes room by erasing from there on, without knowing how long the table is. The next refresh draws it again.
 */
const VARIABLE = 'POLYRHYTHM_LIVE_TABLE';

export const ERASE_BELOW = '\x1b[J';

/** For this thread, and for the children that start from now on. */
export function expectLiveTable(): void {
  process.env[VARIABLE] = process.stderr.isTTY ? 'stdout stderr' : 'stdout';
  makeRoomForWrites();
}

export function makeRoomForWrites(): void {
  for (const name of ['stdout', 'stderr'] as const) {
    if (!process.env[VARIABLE]?.includes(name)) continue;
    const stream = process[name];
    const write = stream.write.bind(stream) as (...args: unknown[]) => boolean;
    stream.write = (chunk: unknown, ...rest: unknown[]) => write(withErase(chunk, rest[0]), ...rest);
  }
}

/** In one write, or another thread could draw the table between the two. */
function withErase(chunk: unknown, encoding: unknown): unknown {
  if (chunk instanceof Uint8Array) return Buffer.concat([Buffer.from(ERASE_BELOW), chunk]);
  if (typeof chunk !== 'string' || chunk === '') return chunk;
  return withErase(Buffer.from(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8'), undefined);
}
