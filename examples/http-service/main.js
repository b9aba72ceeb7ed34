// An HTTP service with one child for each core: node examples/http-service/main.js [PORT]
//
//   GET /             which core answered, and how often it has done so
//   GET /slow?ms=500  answers after a while, or with a 504 after 5 s
//   GET /fail         its handler throws, which gives a 500
//   GET /totals       requests by route, as the cores have flushed them
//
// Ctrl+C stops listening, lets the requests in flight finish, and flushes once more.
import { Scheduler } from 'polyrhythm';
import { canSharePort, listen } from './listener.js';

const [port = '3000'] = process.argv.slice(2);
if (!/^\d+$/.test(port) || port > 65535) {
  console.error(`The port must be a number from 0 to 65535, but is ${JSON.stringify(port)}.`);
  process.exit(1);
}

const totals = {};
let listener;

const root = new Scheduler({ stopOnSignals: { timeout: '10s', before: () => listener?.drain() } });
const cores = await root.spawnGroup(new URL('./core.js', import.meta.url), {
  expose: {
    totals: () => totals,
    flush(counts) {
      for (const [route, count] of counts) totals[route] = (totals[route] ?? 0) + count;
    },
  },
});

/** The kernel spreads the connections, and this thread never sees a request. */
async function listenOnEachCore() {
  const [first, ...rest] = cores.children;
  const chosen = await first.call('open', Number(port));
  await Promise.all(rest.map((core) => core.call('open', chosen)));
  return { port: chosen, drain: () => cores.broadcast('drain') };
}

function listenHere() {
  return listen(root.scope, { port: Number(port) }, (request, signal) => cores.call('handle', request, { signal }));
}

try {
  const isShared = await canSharePort();
  listener = await (isShared ? listenOnEachCore() : listenHere());
  const how = isShared ? 'each listening with reusePort' : 'behind one listener';
  console.log(`Listening on http://127.0.0.1:${listener.port} with ${cores.children.length} cores, ${how}`);
  // The scope's clean-ups run after the children have stopped, so after their last flush.
  root.scope.defer(() => console.log(`Stopped. Totals: ${JSON.stringify(totals)}`));
} catch (error) {
  console.error(`Cannot listen on port ${port}: ${error.message}`);
  process.exitCode = 1;
  await root.stop();
}
