import { oneOf } from '../../base/options.js';
import type { LockData } from './data.js';
import { assemble, type Design } from './design.js';
import { QUEUE_START } from './lock-word.js';
import { Lock } from './lock.js';
import type { LockOptions } from './options.js';
import { EndlessSpinner, type Relax } from './relax.js';
import { SpinProtocol } from './spin-protocol.js';

export interface SpinLockOptions<Of extends LockData = undefined> extends LockOptions<Of> {
  /**
   * What `lockSync()` does while it waits. `'spin'` looks again at once, and is the first to see a release.
   * `'backoff'`, the default, looks ever less often, which leaves the holder its cache line. `'yield'` gives the core
   * away between looks.
   */
  relax?: Relax | undefined;
}

const DESIGN: Design<SpinLockOptions<LockData>, Relax> = {
  name: 'SpinLock',
  options: ['relax'],
  modeOf: ({ relax = 'backoff' }) => oneOf('The option relax of new SpinLock()', relax, ['spin', 'backoff', 'yield']),
  wordCount: () => QUEUE_START,
  protocol: (site, relax) => new SpinProtocol(site, new EndlessSpinner(relax)),
};

/**
 * For very short sections, among threads that each have a core. `lockSync()` burns CPU for as long as it waits, and
 * keeps no order. `lock()` spins briefly and then sleeps.
 */
export class SpinLock<Of extends LockData = undefined> extends Lock<Of> {
  constructor(options?: SpinLockOptions<Of>) {
    super(...assemble(DESIGN, options));
  }
}
