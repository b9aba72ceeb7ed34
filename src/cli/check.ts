import type { SchedulerSpec } from '../config/format/schema.js';
import { countOf, sizeOf } from '../config/options.js';
import { ScheduleError } from '../config/problems.js';
import { inspectSchedule, toScheduleFile } from '../config/read.js';
import { plainText } from '../metrics/terminal/plain-text.js';
import { complain, counted, ExitCode, print, printJson } from './output.js';

export async function check(file: string, { json }: { json?: boolean }): Promise<ExitCode> {
  const { spec, problems } = await inspectSchedule(toScheduleFile(file));
  if (!spec || problems.length > 0) return complain(new ScheduleError(problems), json);
  const [schedulers, tasks, channels] = [sizeOf(spec), tasksIn(spec), Object.keys(spec.channels ?? {}).length];
  const summary = [counted(schedulers, 'scheduler'), counted(tasks, 'task'), counted(channels, 'channel')];
  if (json) printJson({ ok: true, schedulers, tasks, channels, problems }, 0);
  else print(`${plainText(file)} is valid: ${summary.join(', ')}.`);
  return ExitCode.Ok;
}

function tasksIn({ tasks = {}, children = {} }: SchedulerSpec): number {
  return Object.values(children).reduce(
    (sum, child) => sum + countOf(child) * tasksIn(child),
    Object.keys(tasks).length,
  );
}
