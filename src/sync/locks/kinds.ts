import type { Kinds } from '../../memory/shared-object.js';
import { Mutex } from './mutex.js';
import { TicketLock } from './ticket-lock.js';

export const kinds: Kinds = { Mutex, TicketLock };
