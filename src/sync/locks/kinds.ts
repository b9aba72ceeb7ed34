import type { Kinds } from '../../memory/shared-object.js';
import { McsLock } from './mcs-lock.js';
import { Mutex } from './mutex.js';
import { RwLock } from './rw-lock.js';
import { SpinLock } from './spin-lock.js';
import { TicketLock } from './ticket-lock.js';

export const kinds: Kinds = { McsLock, Mutex, RwLock, SpinLock, TicketLock };
