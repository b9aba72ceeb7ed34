// npm start -- [FILE]
// One child reads the file at a fixed pace, another compresses and hashes it, and the root shows the tree.
import { resolve } from 'node:path';
import { Scheduler } from 'polyrhythm';
import { showTree } from 'polyrhythm/metrics';
import { Channel } from 'polyrhythm/sync';

const name = process.argv[2] ?? process.execPath;
// npm runs scripts in the project's folder, wherever it was started.
const path = resolve(process.env.INIT_CWD ?? '.', name);
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

const root = new Scheduler();
const blocks = new Channel({ type: 'bytes', capacity: 256, senders: 1, receivers: 1 });
let view;

try {
  const reader = await root.spawn(new URL('./reader.js', import.meta.url), {
    tier: 'precision',
    minPeriod: '2ms',
    negotiation: { floor: '100us' },
    data: { path, blocks },
    expose: { say: (line) => view.log(line) },
  });
  const digester = await root.spawn(new URL('./digester.js', import.meta.url), { data: { blocks } });
  view = showTree(root);
  const [, { sha256, bytes, compressedBytes }] = await Promise.all([reader.call('read'), digester.call('digest')]);
  view.close();
  view.log(`${megabytes(bytes)} compressed to ${megabytes(compressedBytes)}. SHA-256:`);
  view.log(`${sha256}  ${name}`);
} catch (error) {
  view?.close();
  console.error(`Cannot read ${JSON.stringify(name)}: ${error.message.split(error.syscall ? ',' : '\n')[0]}`);
  process.exitCode = 1;
  await Promise.all(root.children.map((child) => child.kill()));
}
await root.stop();
