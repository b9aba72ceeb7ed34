import { createHash } from 'node:crypto';
import { deflateRawSync } from 'node:zlib';

const MOST_BLOCKS_A_TICK = 64;

let scheduler, blocks;

export default function setup(own, data) {
  [scheduler, blocks] = [own, data.blocks];
}

/** Takes the blocks that have come, 50 times a second, and resolves once the channel is closed and empty. */
export function digest() {
  const hash = createHash('sha256');
  const batch = new Array(MOST_BLOCKS_A_TICK);
  let [bytes, compressedBytes] = [0, 0];
  return new Promise((resolve, reject) => {
    const step = () => {
      // Read first, or the last block could come between an empty batch and the close.
      const wasClosed = blocks.closed;
      const chunk = Buffer.concat(batch.slice(0, blocks.receiveMany(batch)));
      if (chunk.length > 0) {
        hash.update(chunk);
        bytes += chunk.length;
        compressedBytes += deflateRawSync(chunk, { level: 1 }).length;
      } else if (wasClosed) {
        task.pause();
        resolve({ sha256: hash.digest('hex'), bytes, compressedBytes });
      }
    };
    const task = scheduler.every('50Hz', step, { name: 'digest', window: { after: '15ms' }, onError: reject });
  });
}
