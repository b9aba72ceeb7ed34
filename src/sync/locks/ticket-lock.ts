import type { LockData } from './data.js';
import { assemble, type Design } from './design.js';
import { Lock } from './lock.js';
import type { QueuedLockOptions } from './options.js';
import { TicketProtocol } from './ticket-protocol.js';
import { TicketQueue } from './ticket-queue.js';

const DESIGN: Design<QueuedLockOptions<LockData>, undefined> = {
  name: 'TicketLock',
  options: ['threads'],
  modeOf: () => undefined,
  wordCount: TicketQueue.end,
  protocol: (site) => new TicketProtocol(site, true),
};

/** First come, first served: each wait draws a ticket, and the oldest ticket goes next. */
export class TicketLock<Of extends LockData = undefined> extends Lock<Of> {
  constructor(options?: QueuedLockOptions<Of>) {
    super(...assemble(DESIGN, options));
  }
}
