import type { Kinds } from '../../memory/shared-object.js';
import { Barrier } from './barrier.js';
import { Condvar } from './condvar.js';
import { Lazy } from './lazy.js';
import { Once } from './once.js';
import { Oneshot } from './oneshot.js';
import { Semaphore } from './semaphore.js';
import { WaitMap } from './wait-map.js';
import { WaitQueue } from './wait-queue.js';

export const kinds: Kinds = { Barrier, Condvar, Lazy, Once, Oneshot, Semaphore, WaitMap, WaitQueue };
