import type { Redis } from 'ioredis';
import { PolyrhythmError, show } from '../../base/errors.js';
import { formatMs } from '../../time/duration.js';

const MOST_SKEW_MS = 1000;

/** Redis's clock decides no tick, but it is the one that every node can compare its own with. */
export async function findSkew(client: Redis, fleet: string): Promise<PolyrhythmError | undefined> {
  const askedAt = Date.now();
  const [seconds, microseconds] = await client.time();
  const theirs = seconds * 1000 + microseconds / 1000;
  const [aheadMs, behindMs] = [askedAt - theirs, theirs - Date.now()];
  if (Math.max(aheadMs, behindMs) <= MOST_SKEW_MS) return undefined;
  const gap = aheadMs > 0 ? `${formatMs(aheadMs)} ahead of` : `${formatMs(behindMs)} behind`;
  return new PolyrhythmError(
    'ERR_CLOCK_SKEW',
    `The clock of this node of fleet ${show(fleet)} is ${gap} that of Redis, so ticks may come early or be missed. ` +
      'Keep the clocks together with NTP.',
  );
}
