/** How a class of lock is put together from its options, or from the region that `attach` passes instead. */
import { checkOptions, wholeNumber } from '../../base/options.js';
import { Region } from '../../memory/region.js';
import { MAX_THREADS } from '../../memory/thread-table.js';
import { WaitLine } from '../../memory/waiting/promised.js';
import type { Side } from './access.js';
import { dataOutOfReach, openData, storeData, type LockData, type Stored } from './data.js';
import type { QueuedLockOptions } from './options.js';
import { DEFAULT_PLACES } from './own-place.js';
import type { Protocol, Site } from './protocol.js';

export interface Settings<Mode> {
  readonly mode: Mode;
  readonly places: number;
  readonly stored: Stored | undefined;
}

export interface Design<Options, Mode, Made extends Protocol = Protocol> {
  readonly name: string;
  /** Its options beside `data` and `initial`. */
  readonly options: readonly (keyof Options & string)[];
  modeOf(options: Partial<Options>): Mode;
  wordCount(places: number): number;
  protocol(site: Site, mode: Mode): Made;
  /** Whether this thread may change the data that it holds. By default it may. */
  mayWrite?(protocol: Made): boolean;
}

/** The arguments for the constructor of `Lock`, which gives the data its type. */
export function assemble<Options extends QueuedLockOptions<LockData>, Mode, Made extends Protocol>(
  design: Design<Options, Mode, Made>,
  options: Options | undefined,
): [Region<Settings<Mode>>, Made, Side<never>] {
  const region = Region.revived<Settings<Mode>>(options) ?? createRegion(design, options);
  const { words, threads, settings } = region;
  const site = { name: design.name, words, threads, places: settings.places };
  const protocol = design.protocol(site, settings.mode);
  const data = openData<never>(settings.stored, (writing) => {
    if (!protocol.isHeldHere()) throw dataOutOfReach(site.name, 'it');
    if (writing && design.mayWrite?.(protocol) === false) throw dataOutOfReach(site.name, 'it for writing');
  });
  return [region, protocol, { site, data, line: new WaitLine() }];
}

function createRegion<Options extends QueuedLockOptions<LockData>, Mode>(
  design: Design<Options, Mode>,
  options: Options | undefined,
): Region<Settings<Mode>> {
  const owner = `new ${design.name}()`;
  checkOptions(owner, options, ['data', 'initial', ...design.options]);
  const { data, initial, threads = DEFAULT_PLACES } = options ?? {};
  const places = wholeNumber(`The threads of ${owner}`, threads, 1, MAX_THREADS);
  const settings = { mode: design.modeOf(options ?? {}), places, stored: storeData(owner, data, initial) };
  return Region.create(design.name, design.wordCount(places), settings);
}
