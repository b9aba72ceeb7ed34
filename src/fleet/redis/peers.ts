import { createRequire } from 'node:module';
import type * as BullMQ from 'bullmq';
import type * as IORedis from 'ioredis';
import { PolyrhythmError, show } from '../../base/errors.js';

export interface Peers {
  readonly bullmq: typeof BullMQ;
  readonly ioredis: typeof IORedis;
}

export function loadPeers(): Peers {
  return { bullmq: load('bullmq'), ioredis: load('ioredis') };
}

function load<Module>(name: string): Module {
  const require = createRequire(import.meta.url);
  try {
    require.resolve(name);
  } catch (cause) {
    const message =
      `A Fleet needs the package ${show(name)}, which was not found. Run: npm install bullmq ioredis. ` +
      'If you bundle, mark "polyrhythm" as external.';
    throw new PolyrhythmError('ERR_MISSING_PEER', message, { cause });
  }
  return require(name);
}
