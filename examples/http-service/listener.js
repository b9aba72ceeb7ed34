import { once } from 'node:events';
import { createServer } from 'node:http';

const HOST = '127.0.0.1';

/** Serves `handle({ method, url }, signal)`, which gives `{ status, body }`. Each request is a job under `owner`. */
export async function listen(owner, options, handle) {
  const requests = owner.child({ name: 'requests', onError: console.error });
  const server = createServer(({ method, url }, response) => {
    const job = requests.spawn(async ({ signal }) => {
      const { status, body } = await handle({ method, url }, signal).catch((error) => {
        signal.throwIfAborted();
        console.error(`${method} ${url} failed:`, error);
        return { status: 500, body: { error: 'Internal Server Error' } };
      });
      if (!server.listening) response.setHeader('connection', 'close');
      response.writeHead(status, { 'content-type': 'application/json' }).end(`${JSON.stringify(body)}\n`);
      await once(response, 'close', { signal });
    });
    // A client that has gone needs no answer.
    response.on('close', () => response.writableEnded || job.cancel());
  });
  const close = () => server.close().closeAllConnections();
  requests.signal.addEventListener('abort', close);
  await once(server.listen({ host: HOST, ...options }), 'listening');
  return {
    port: server.address().port,
    async drain() {
      server.close();
      await requests.join();
      await requests.cancel();
    },
  };
}

/** Tries it, since an older Node ignores `reusePort` and some systems refuse it. */
export async function canSharePort() {
  const [first, second] = [createServer(), createServer()];
  try {
    await once(first.listen({ host: HOST, port: 0, reusePort: true }), 'listening');
    await once(second.listen({ host: HOST, port: first.address().port, reusePort: true }), 'listening');
    return true;
  } catch {
    return false;
  } finally {
    first.close();
    second.close();
  }
}
