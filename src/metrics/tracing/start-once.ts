import { PolyrhythmError } from '../../base/errors.js';

type Stop = () => Promise<void>;

const running = new Set<string>();

/** Refuses a second start before the first has stopped, which would record everything twice. */
export async function startOnce(call: string, start: () => Promise<Stop>): Promise<Stop> {
  if (running.has(call)) {
    throw new PolyrhythmError('ERR_INVALID_STATE', `${call} is running on this thread already. Close that one first.`);
  }
  running.add(call);
  try {
    const stop = await start();
    let stopping: Promise<void> | undefined;
    return () => (stopping ??= stop().finally(() => running.delete(call)));
  } catch (error) {
    running.delete(call);
    throw error;
  }
}
