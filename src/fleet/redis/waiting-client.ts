import type { Redis, RedisOptions } from 'ioredis';

/** Redis rounds a time-out up, and starts it a little after we do. */
const NUDGE_AFTER_MS = 2;
/** Ticks that are closer together than this are left to gather, which takes less CPU than a wake-up for each. */
const SHORTEST_GAP_MS = 25;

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
    copy.bzpopmin = ((key: string, seconds: number) => {
      const timer = setTimeout(nudge, Math.max(seconds * 1000 + NUDGE_AFTER_MS, SHORTEST_GAP_MS));
      return pop(key, seconds).finally(() => clearTimeout(timer));
    }) as Redis['bzpopmin'];
    return copy;
  }) as Redis['duplicate'];
}
