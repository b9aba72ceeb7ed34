import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { VirtualClock } from 'polyrhythm';
import { checkSchedule, loadSchedule } from 'polyrhythm/config';
import { onTestFinished } from 'vitest';
import { folderWith } from '../support/files.js';

/** `note` and `other` write to the `log` that a test passes from code. `tell` writes to the channel `events`. */
export const JOBS = `
import { threadId } from 'node:worker_threads';
export const note = (tick, { log, label = 'note' }) => void log?.push(label + '@' + tick.ideal);
export const other = (tick, { log }) => void log.push('other@' + tick.ideal);
export const noteId = ({ id }, { log }) => void log.push(id);
export const idle = () => {};
export const fail = () => { throw new RangeError('no good'); };
export const die = () => process.exit(3);
export const tell = ({ index }, { channels, label, scheduler }) =>
  void channels.events.trySend({ label, index, threadId, pid: process.pid, name: scheduler.name });
export const dieOnRequest = (tick, { channels }) => channels.requests.tryReceive() && process.exit(3);
export const setup = (scheduler, { channels }) => {
  channels.events.trySend({ label: 'setup ' + scheduler.name });
  return () => void channels.events.trySend({ label: 'clean-up ' + scheduler.name });
};
`;

/** A file beside jobs.mjs. An object is written as JSON, and gets its version. */
export function scheduleFile(content, name = 'schedule.yaml', others = {}) {
  const folder = folderWith({ 'jobs.mjs': JOBS, ...others });
  const path = join(folder, name);
  const write = (next) =>
    writeFileSync(
      path,
      typeof next === 'string' || Buffer.isBuffer(next) ? next : JSON.stringify({ version: 1, ...next }),
    );
  write(content);
  return { folder, path, write };
}

export function task(every, run = 'note', options = {}) {
  return { every, run: `./jobs.mjs#${run}`, ...options };
}

export async function started(content, options = {}, file = scheduleFile(content)) {
  const [log, errors] = [[], []];
  const onError = (error, source) => errors.push({ error, ...source });
  const schedule = await loadSchedule(file.path, { context: { log }, onError, ...options });
  onTestFinished(() => schedule.stop());
  /** Resolves with what the reload did, as `action path`. */
  const change = async (next) => (
    file.write(next),
    (await schedule.reload()).map(({ action, path }) => `${action} ${path}`)
  );
  return { ...file, schedule, root: schedule.scheduler, log, errors, change };
}

export async function onVirtualClock(content, file = undefined) {
  const clock = new VirtualClock({ wall: new Date('2030-01-01T00:00:00Z') });
  return { clock, ...(await started(content, { clock }, file)) };
}

/** As `line:column path: message`. */
export async function problemsIn(content, name = undefined, others = undefined) {
  const problems = await checkSchedule(scheduleFile(content, name, others).path);
  return problems.map(({ line, column, path, message }) => `${line}:${column} ${path}: ${message}`);
}

/** The next event that `tell` or `setup` sends and that has these fields. */
export async function nextEvent({ channels }, fields) {
  for (;;) {
    const event = await channels.events.receive({ timeout: '50s' });
    if (Object.entries(fields).every(([key, value]) => event[key] === value)) return event;
  }
}
