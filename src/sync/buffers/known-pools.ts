/**
 * The pools whose buffers this thread can receive. They are held strongly, since a receiver need never touch the pool
 * that it has attached, and are let go once they are closed and have all their buffers back.
 */
import { PolyrhythmError } from '../../base/errors.js';
import type { Ledger } from './ledger.js';

const MOST_FINISHED = 10_000;

const ledgers = new Map<string, Ledger>();
/** The latest that were let go. A message that a death has dropped may still name one. */
const finished = new Set<string>();

export function rememberPool(ledger: Ledger): void {
  if (ledgers.has(ledger.settings.id)) return;
  forgetFinishedPools();
  ledgers.set(ledger.settings.id, ledger);
}

export function forgetFinishedPools(): void {
  for (const [id, ledger] of ledgers) {
    if (!ledger.isClosed()) continue;
    ledger.recover();
    if (ledger.countFree() < ledger.settings.count) continue;
    ledgers.delete(id);
    if (finished.add(id).size > MOST_FINISHED) finished.delete(finished.values().next().value!);
  }
}

/** `undefined` for a pool that has been let go. */
export function poolNamed(id: string): Ledger | undefined {
  const ledger = ledgers.get(id);
  if (ledger !== undefined || finished.has(id)) return ledger;
  throw new PolyrhythmError(
    'ERR_INVALID_HANDLE',
    'The next message holds a buffer of a BufferPool that this thread has not attached. The message stays in the ' +
      "channel. Put the pool in the thread's data, or call attach(pool.handle) here, and receive again.",
  );
}
