import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { scheduleFile, started, task } from './support.js';

const every = (period) => JSON.stringify({ version: 1, tasks: { a: task(period) } });
const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 10 });
const hasPeriod = (root, period) => eventually(() => expect(root.task('a').stats().period).toBe(period));

test('a file is followed through a write, a rename over it, a bad save and a removal', async () => {
  const onReload = vi.fn();
  const { root, path, write, errors } = await started(every('1s'), { watch: true, onReload });
  write(every('2s'));
  await hasPeriod(root, 2000);
  writeFileSync(`${path}~`, every('3s'));
  renameSync(`${path}~`, path);
  await hasPeriod(root, 3000);
  write('{');
  await eventually(() => expect(errors).toMatchObject([{ kind: 'reload', error: { code: 'ERR_INVALID_SCHEDULE' } }]));
  rmSync(path);
  await eventually(() => expect(errors[1].error.message).toContain('no such file'));
  await hasPeriod(root, 3000);
  write(every('4s'));
  await hasPeriod(root, 4000);
  expect(onReload.mock.calls).toEqual(Array(3).fill([[{ action: 'updated', kind: 'task', path: 'tasks.a' }]]));
});

test('a file is followed when a link on its way is swapped, as in a Kubernetes ConfigMap', async () => {
  const file = scheduleFile('');
  const publish = (name, period) => {
    mkdirSync(join(file.folder, name));
    writeFileSync(join(file.folder, name, 'schedule.yaml'), every(period));
    symlinkSync(name, join(file.folder, '..data_tmp'));
    renameSync(join(file.folder, '..data_tmp'), join(file.folder, '..data'));
  };
  publish('..first', '1s');
  rmSync(file.path);
  symlinkSync('..data/schedule.yaml', file.path);
  const { root } = await started(undefined, { watch: true }, file);
  publish('..second', '2s');
  rmSync(join(file.folder, '..first'), { recursive: true });
  await hasPeriod(root, 2000);
});

test('a write that begins while the reload waits for its turn is not read until it is at rest', async () => {
  const gate = 'await new Promise((open) => process.once("gate", open)); export default () => {}';
  const file = scheduleFile(every('1s'), 's.yaml', { 'gate.mjs': gate });
  const { root, schedule, write, errors } = await started(undefined, { watch: true }, file);
  write({ tasks: { a: { every: '2s', run: 'gate.mjs' } } });
  const slow = schedule.reload();
  await eventually(() => expect(process.listenerCount('gate')).toBe(1));
  // Long enough, as a rule, for the watcher to queue its own reload. If it has not, the test only proves less.
  await sleep(500);
  let text = '{';
  write(text);
  const writing = setInterval(() => write((text += ' ')), 20);
  process.emit('gate');
  await slow;
  await schedule.reload().catch(() => {});
  clearInterval(writing);
  write(every('3s'));
  await hasPeriod(root, 3000);
  expect(errors).toEqual([]);
});
