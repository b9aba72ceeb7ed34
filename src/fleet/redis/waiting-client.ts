import type { Redis, RedisOptions } from 'ioredis';

/** Redis rounds a time-out up, and starts it a little after we do. */
const NUDGE_AFTER_MS = 2;
/** Ticks that are closer together than this are left to gather, which takes less CPU than a wake-up for each. */
const SHORTEST_GAP_MS = 25;
/** A node that waits more often than this in a second is busy, and saves CPU by letting ticks gather. */
const BUSY_WAITS = 200;

/**
 * BullMQ waits for the next due job in a blocking pop, on a copy of `client`. This prepares such copies.
 *
 * A quiet Redis looks at its time-outs only ten times a second, so ticks would be up to 100 ms late. It also looks
 * after any command. So a pop that is overdue gets a PING on the other connection.
 */
export function prepareWaitingClients(client: Redis): void {
  const duplicate = client.duplicate.bind(client);
  const nudge = (): unknown => client.status === 'ready' && client.ping().catch(() => {});
  client.duplicate = ((options?: RedisOptions) => {
    // Silence is normal there, and BullMQ has a watchdog of its own.
    const copy = duplicate({ ...options, socketTimeout: undefined });
    const pop = copy.bzpopmin.bind(copy);
    const isBusy = busyMeter();
    copy.bzpopmin = ((key: string, seconds: number) => {
      if (isBusy()) return pop(key, seconds);
      const timer = setTimeout(nudge, Math.max(seconds * 1000 + NUDGE_AFTER_MS, SHORTEST_GAP_MS));
      return pop(key, seconds).finally(() => clearTimeout(timer));
    }) as Redis['bzpopmin'];
    return copy;
  }) as Redis['duplicate'];
}

/** Counts a wait, and says whether there have been many in this second or the one before. */
function busyMeter(): () => boolean {
  let [second, waits, waitsBefore] = [0, 0, 0];
  return () => {
    const now = Math.floor(performance.now() / 1000);
    if (now !== second) [second, waits, waitsBefore] = [now, 0, now === second + 1 ? waits : 0];
    return Math.max(++waits, waitsBefore) > BUSY_WAITS;
  };
}
