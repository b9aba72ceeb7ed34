import { availableParallelism } from 'node:os';
import { checkOptions, wholeNumber } from '../../base/options.js';
import { Region } from '../../memory/region.js';
import type { Struct, StructValue } from '../../memory/struct.js';
import { MAX_THREADS } from '../../memory/thread-table.js';
import { storeData, type LockData, type Stored } from './data.js';

export interface LockOptions<Of extends LockData = undefined> {
  /**
   * What the lock owns, reached as `guard.data`: a `struct()`, or a typed array. An array is copied into shared memory,
   * unless it lies there already.
   */
  data?: Of;
  /** The first values of a struct's fields. The others start as zero. */
  initial?: Of extends Struct ? Partial<StructValue<Of>> : never;
}

export interface QueuedLockOptions<Of extends LockData = undefined> extends LockOptions<Of> {
  /** The most live threads that may have a place in its queue. By default twice the cores, and at least 128. */
  threads?: number;
}

/** @internal */
export interface Settings<Mode> {
  readonly mode: Mode;
  readonly places: number;
  readonly stored: Stored | undefined;
}

const DEFAULT_PLACES = Math.min(MAX_THREADS, Math.max(128, 2 * availableParallelism()));

/** @internal What sets one class of lock apart when it is made. */
export interface Design<Options, Mode> {
  readonly name: string;
  /** Its options beside `data` and `initial`. */
  readonly options: readonly (keyof Options & string)[];
  modeOf(options: Partial<Options>): Mode;
  wordCount(places: number): number;
}

/** @internal The memory for a lock's constructor: what `attach` has passed, or else new memory for the options. */
export function regionFor<Options extends QueuedLockOptions<LockData>, Mode>(
  design: Design<Options, Mode>,
  options: Options | undefined,
): Region<Settings<Mode>> {
  const revived = Region.revived<Settings<Mode>>(options);
  if (revived) return revived;
  const owner = `new ${design.name}()`;
  checkOptions(owner, options, ['data', 'initial', ...design.options]);
  const { data, initial, threads = DEFAULT_PLACES } = options ?? {};
  const places = wholeNumber(`The threads of ${owner}`, threads, 1, MAX_THREADS);
  const settings = { mode: design.modeOf(options ?? {}), places, stored: storeData(owner, data, initial) };
  return Region.create(design.name, design.wordCount(places), settings);
}
