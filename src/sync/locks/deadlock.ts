import { PolyrhythmError } from '../../base/errors.js';

export function deadlock(call: string, lockName: string, relation: 'holds' | 'is queued for'): PolyrhythmError {
  return new PolyrhythmError(
    'ERR_DEADLOCK',
    `${call} would block for ever, because this thread ${relation} the ${lockName} already. ` +
      `Use ${call.replace('Sync', '')}, which queues and lets the thread go on.`,
  );
}
