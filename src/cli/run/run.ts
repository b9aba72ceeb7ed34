import type { ErrorSource } from '../../config/live/order.js';
import { Schedule } from '../../config/schedule.js';
import type { SchedulerStats } from '../../schedule/stats.js';
import { stopTimeoutMs } from '../../schedule/stop.js';
import { stopOnSignals } from '../../scheduler/stop-on-signals.js';
import { Timer } from '../../time/timer.js';
import { ExitCode } from '../output.js';
import { ErrorThrottle } from './error-throttle.js';
import { observe, type ObserverOptions, statsOf } from './observers.js';
import { jsonReporter, textReporter } from './reporter.js';

export interface RunOptions extends ObserverOptions {
  watch?: boolean;
  for?: number;
  redis?: string;
  stopTimeout?: number;
  quiet?: boolean;
  json?: boolean;
}

type Ending = 'signal' | 'time' | 'finished' | 'output closed';

export async function run(file: string, options: RunOptions): Promise<ExitCode> {
  const reporter = options.json ? jsonReporter() : textReporter();
  const errors = new ErrorThrottle(reporter);
  const timeout = stopTimeoutMs({ timeout: options.stopTimeout });
  let hasFailed = false;
  const onError = (error: unknown, source: ErrorSource): void => {
    hasFailed ||= source.kind === 'task' || source.kind === 'child';
    errors.add(error, source);
  };
  // SIGHUP would otherwise end the process before the schedule listens, and after it has stopped to.
  process.on('SIGHUP', () => {});
  const { watch, redis: connection } = options;
  const schedule = await Schedule.open(file, {
    watch,
    connection,
    reloadOnSignal: true,
    onReload: reporter.reloaded,
    onError,
  });
  const interrupted = interruption(timeout);
  const stopObserving = await observe(schedule, options, reporter);
  let ending: Ending | void;
  // The figures of a child go with it, so the last ones are read before the stop.
  let last: SchedulerStats | undefined;
  try {
    ending = await Promise.race([schedule.start(), interrupted]);
    if (!ending && !options.quiet) reporter.follow({ stats: () => last ?? statsOf(schedule) });
    ending ??= await Promise.race([interrupted, elapsed(options.for), ...(watch ? [] : [finished(schedule)])]);
    last = statsOf(schedule);
    await schedule.stop({ timeout });
  } finally {
    errors.flush();
    reporter.close();
    await stopObserving();
  }
  // A service that is told to stop has not failed because a task once did.
  return hasFailed && ending !== 'signal' ? ExitCode.Fault : ExitCode.Ok;
}

function interruption(timeout: number): Promise<Ending> {
  return new Promise((end) => {
    // The promise stays pending: `run` does the stopping, and then the process exits.
    stopOnSignals({ timeout }, () => new Promise(() => end('signal')));
    process.stdout.once('error', () => end('output closed'));
  });
}

/** With no limit it only keeps the process alive, for a SIGHUP to come. */
function elapsed(limitMs = Number.MAX_SAFE_INTEGER): Promise<Ending> {
  return new Promise((end) => new Timer(limitMs, () => end('time')));
}

function finished(schedule: Schedule): Promise<Ending> {
  return schedule.finished().then(() => 'finished');
}
