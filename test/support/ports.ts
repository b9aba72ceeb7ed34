import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** Below the ports that the system hands out for `listen(0)`. */
const FIRST_PORT = 20_000;
const PAIRS = 5000;

let pair = process.pid * 50;

/**
 * A loopback port that stays this test's even while nothing listens on it, as when a server is down on purpose.
 * Tests in other processes keep off it because this one listens on the port above.
 */
export async function ownPort() {
  for (let tries = 0; tries < PAIRS; tries++) {
    const port = FIRST_PORT + 2 * (pair++ % PAIRS);
    const claim = await listenOn(port + 1);
    if (!claim) continue;
    onTestFinished(() => void claim.close());
    const probe = await listenOn(port);
    if (probe) return once(probe.close(), 'close').then(() => port);
  }
  throw new Error(`No port from ${FIRST_PORT} on is free.`);
}

/** Gives nothing if the port is taken. */
async function listenOn(port) {
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
    return server;
  } catch (error) {
    if (error.code !== 'EADDRINUSE') throw error;
  }
}
