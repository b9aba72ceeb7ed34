import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scheduleFile, task } from '../config/support.js';
import { folderWith } from '../support/files.js';
import { polyrhythm } from './support.js';

async function plan(content, ...args) {
  return polyrhythm([
    'plan',
    scheduleFile(content, 's.yaml', { 'jobs.mjs': 'throw new Error("loaded")' }).path,
    ...args,
  ]);
}

test('it counts wake-ups with and without coalescing, for each copy of a child, and loads no module', async () => {
  const tasks = { a: task('100ms'), b: task('100ms', 'note', { phase: '5ms' }), c: task('200ms') };
  const content = { window: '4ms', tasks, children: { pair: { count: 2, tasks } } };
  const { code, stdout } = await plan(content, '--for', '1050ms', '--json');
  expect([code, JSON.parse(stdout)]).toMatchObject([
    0,
    {
      ok: true,
      wakeups: 10 + 2 * 20,
      wakeupsWithoutCoalescing: 3 * 20,
      schedulers: [
        {
          name: 'root',
          runs: 25,
          wakeups: 10,
          tasks: [{ name: 'a', period: 100, window: { before: 4, after: 4 } }, {}, {}],
        },
        { name: 'root/pair', copies: 2, runs: 25, wakeups: 20 },
      ],
    },
  ]);
});

test('an overload is named with its load and its victims, and gives exit code 1', async () => {
  const { code, stdout } = await plan({
    tasks: { a: task('10ms', 'note', { cost: '7ms' }), b: task('20ms', 'note', { cost: '10ms' }) },
  });
  expect(stdout).toMatch(
    /Overload in root: its tasks need 120% of the thread. Behind: a \(\d+ late, [1-9]\d* missed\)/,
  );
  expect(code).toBe(1);
});

test('a time that has passed is no overload, and a long run among short periods is one', async () => {
  const past = { at: '2020-01-01T00:00Z', missed: 'skip', run: 'jobs.mjs' };
  const tasks = { past, fast: task('10ms'), long: task('1s', 'note', { cost: '50ms' }) };
  const { code, stdout } = await plan({ tasks: { past }, children: { a: { tasks } } });
  expect([code, stdout.match(/Overload in [^.]*/g)]).toEqual([
    1,
    ['Overload in root/a: runs hold the thread until ticks are missed'],
  ]);
});

test('by default it plays until every task has ticked, and says what it left out', async () => {
  const tasks = {
    daily: { cron: '0 9 * * *', timeZone: 'UTC', run: 'jobs.mjs' },
    shared: task('1s', 'note', { fleet: true }),
    off: task('1ms', 'note', { paused: true }),
  };
  const { stdout } = await plan({ tasks }, '--from', '2030-01-01T00:00Z');
  expect(stdout).toContain('In 33h: 2 wake-ups with coalescing, 2 without.\nNo overload.');
  expect(stdout).toContain('No tick in that time: off.\nNot played, as a fleet runs them: shared.');
});

test('too long a time is refused at once, and so is a picture that cannot be saved', async () => {
  const content = { tasks: { a: task('1ms') } };
  expect(await plan(content, '--for', '30d')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Shorten --for'),
  });
  const path = join(folderWith({}), 'missing/plan.svg');
  expect(await plan(content, '--svg', path)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot write'),
  });
});

test('the picture has a window and a run for each tick, and names in it stay text', async () => {
  const path = join(folderWith({}), 'plan.svg');
  const { stdout } = await plan(
    { name: '\x1b[2J\ud800', tasks: { '<script>&"\0': task('100ms') } },
    '--svg',
    path,
    '--for',
    '500ms',
  );
  const svg = readFileSync(path, 'utf8');
  const besideLegend = (kind) => svg.split(`<rect class="${kind}"`).length - 2;
  expect([besideLegend('window'), besideLegend('run'), besideLegend('late')]).toEqual([5, 5, 0]);
  expect(svg).toContain('>&#60;script&#62;&#38;&#34;\\u0000</text>');
  expect(svg).toContain('>\\u001b[2J\ufffd</text>');
  expect(stdout).not.toContain('\x1b');
});

test('the picture in the docs is what the command draws of the example', async () => {
  const path = join(folderWith({}), 'plan.svg');
  await polyrhythm(['plan', 'examples/schedule-file/schedule.yaml', '--svg', path]);
  await expect(readFileSync(path, 'utf8')).toMatchFileSnapshot('../../docs/plan.svg');
});
