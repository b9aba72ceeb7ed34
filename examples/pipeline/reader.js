import { closeSync, fstatSync, openSync, readSync } from 'node:fs';

const BLOCK_BYTES = 16 * 1024;
const PERIODS = { slow: '2ms', fast: '500us' };
const MOST_SLOW_BYTES = 8e6;

let scheduler, blocks, file;

export default function setup(own, data) {
  [scheduler, blocks, file] = [own, data.blocks, openSync(data.path, 'r')];
  // A folder opens like a file, and fails only when it is read.
  if (fstatSync(file).isDirectory()) throw new Error('it is a folder');
  return () => closeSync(file);
}

/** Sends one block a tick, and resolves at the end of the file. */
export function read() {
  const buffer = new Uint8Array(BLOCK_BYTES);
  const slowBytes = Math.min(fstatSync(file).size / 2, MOST_SLOW_BYTES);
  let [block, sentBytes, speedingUp] = [undefined, 0, undefined];
  return new Promise((resolve, reject) => {
    const step = () => {
      block ??= buffer.subarray(0, readSync(file, buffer));
      if (block.length === 0) {
        task.pause();
        blocks.close();
        return resolve(speedingUp);
      }
      // When the channel is full, the block waits for the next tick.
      if (!blocks.trySend(block)) return;
      sentBytes += block.length;
      block = undefined;
      if (sentBytes >= slowBytes) speedingUp ??= speedUp(task).catch(reject);
    };
    const task = scheduler.every(PERIODS.slow, step, { name: 'read', onError: reject });
  });
}

async function speedUp(task) {
  const answer = await scheduler.requestPeriod(PERIODS.fast);
  if (answer.granted) task.update({ period: answer.period });
  await scheduler.parent.call('say', `reader asked for ${PERIODS.fast}: ${answer.reason ?? 'granted'}`);
}
