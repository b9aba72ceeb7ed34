// One of these runs on each core. Its state is its own, so nothing here needs a lock.
import { sleep, timeout } from 'polyrhythm/scope';
import { listen } from './listener.js';

let scheduler;
let listener;
let served = 0;
let unflushed = new Map();

const ROUTES = new Map(
  Object.entries({
    '/': () => ({ core: scheduler.group.index, served: ++served }),
    '/totals': () => scheduler.parent.call('totals'),
    '/fail'() {
      throw new Error('This handler always fails.');
    },
    async '/slow'(query) {
      const ms = Math.max(Number(query.get('ms') ?? 500) || 0, 0);
      await sleep(ms);
      return { slept: ms };
    },
  }),
);

export default function setup(own) {
  scheduler = own;
  scheduler.every('250ms', flush);
  return flush;
}

async function flush() {
  if (unflushed.size === 0) return;
  const counts = unflushed;
  unflushed = new Map();
  await scheduler.parent.call('flush', counts);
}

export async function handle({ method, url }) {
  const [path] = url.split('?', 1);
  const route = ROUTES.get(path);
  if (!route) return { status: 404, body: { error: 'Not Found' } };
  if (method !== 'GET') return { status: 405, body: { error: 'Method Not Allowed' } };
  unflushed.set(path, (unflushed.get(path) ?? 0) + 1);
  try {
    return { status: 200, body: await timeout('5s', () => route(new URLSearchParams(url.slice(path.length)))) };
  } catch (error) {
    if (error.code !== 'ERR_TIMEOUT') throw error;
    return { status: 504, body: { error: 'Gateway Timeout' } };
  }
}

export async function open(port) {
  listener = await listen(scheduler.scope, { port, reusePort: true }, handle);
  return listener.port;
}

export function drain() {
  return listener.drain();
}
