// Three processes share one task. One of them is killed in the middle of a run, and another repeats that tick.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasRedisServer, startRedis } from './redis.js';

if (!hasRedisServer()) {
  console.log('This example starts a redis-server, and found none. Install it: apt install redis-server.');
  process.exit(0);
}

const redis = await startRedis({ hz: 100 });
const env = { ...process.env, POLYRHYTHM_REDIS_URL: redis.url };
const nodes = ['a', 'b', 'c'].map((name) => fork(new URL('node.js', import.meta.url), [name], { env }));
const exits = nodes.map((node) => once(node, 'exit'));

let started = 0;
await new Promise((resolve) => {
  for (const node of nodes) {
    node.on('message', ({ line, attempt }) => {
      console.log(line);
      if (attempt > 1) resolve();
      if (attempt === 1 && ++started >= 4 && !nodes.some(({ killed }) => killed)) {
        console.log('  killing that node');
        node.kill('SIGKILL');
      }
    });
  }
  // On a busy machine the run may have ended before the kill, and then nothing is repeated.
  sleep(10_000, undefined, { ref: false }).then(resolve);
});
await sleep(500);

for (const node of nodes) if (!node.killed) node.disconnect();
await Promise.all(exits);
await redis.stop();
