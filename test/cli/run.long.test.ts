import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scheduleFile, task } from '../config/support.js';
import { ownRedis } from '../fleet/support.js';
import { describeWith } from '../support/tools.js';
import { jsonLines, launch, polyrhythm } from './support.js';

const OTHERS = {
  'loud.mjs': `export const say = () => console.log('said');
    export const hang = () => (console.log('hanging'), new Promise(() => {}));
    export const odd = () => { process.stdout.write('.'); throw Object.assign(new Error('odd'), { code: 1n }); };
    export const stray = () => void setTimeout(() => { throw new Error('stray'); });
    export const badSetup = () => () => { throw new Error('not clean'); };
    export const setup = () => () => console.log('cleaned up');`,
};
const fileWith = (content) => scheduleFile(content, 's.yaml', OTHERS);
const loud = (name, timing) => ({ ...timing, run: `loud.mjs#${name}` });
const AS_TERMINAL = ['--import', 'data:text/javascript,process.stdout.isTTY = true'];

test('it prints plain lines for the whole tree, and stops after --for', async () => {
  const { path } = fileWith({ setup: 'loud.mjs#setup', children: { a: { tasks: { t: task('10ms') } } } });
  const { code, stdout, stderr } = await polyrhythm(['run', path, '--for', '50ms']);
  expect(stdout).toMatch(/cleaned up\n\S+s root period=10ms .*\n\S+s root\/a period=10ms runs=\d+ .*\n$/);
  expect([code, stderr, stdout.includes('\x1b')]).toEqual([0, '', false]);
});

test('it ends by itself when no task is left anywhere', async () => {
  const { path } = fileWith({
    children: { a: { children: { b: { tasks: { t: loud('say', { every: '20ms', times: 2 }) } } } } },
  });
  expect(await polyrhythm(['run', path, '--quiet'])).toEqual({ code: 0, stdout: 'said\nsaid\n', stderr: '' });
});

test('a task that keeps failing is reported with a count, and gives exit code 1', async () => {
  const { path } = fileWith({ tasks: { t: task('1ms', 'fail', { times: 30 }) } });
  const { code, stdout } = await polyrhythm(['run', path, '--json']);
  const events = jsonLines(stdout);
  const errors = events.filter(({ event }) => event === 'error');
  expect(errors[0]).toMatchObject({ kind: 'task', path: 'tasks.t', message: 'no good', count: 1 });
  expect([errors.reduce((sum, { count }) => sum + count, 0), errors.length < 30, code]).toEqual([30, true, 1]);
  expect(events.slice(-2)).toMatchObject([
    { event: 'stats', stats: { runs: 30, errors: 30 } },
    { event: 'end', ok: false, reason: 'finished' },
  ]);
});

test('with --json, standard output is only JSON, whatever tasks print or throw', async () => {
  const tasks = { t: loud('odd', { after: 0 }) };
  const { path } = fileWith({ tasks, children: { a: { isolation: 'process', children: { b: { tasks } } } } });
  const { stdout, stderr } = await polyrhythm(['run', path, '--json', '--quiet']);
  const error = { event: 'error', code: null, message: 'odd', stack: expect.stringContaining('loud.mjs') };
  expect([jsonLines(stdout), stderr]).toMatchObject([[error, error, { event: 'end' }], '..']);
});

test('an uncaught exception still runs the clean-up and writes the trace', async () => {
  const { path, folder } = fileWith({ setup: 'loud.mjs#setup', tasks: { t: loud('stray', { after: 0 }) } });
  const trace = join(folder, 'trace.json');
  const { code, stdout, stderr } = await polyrhythm(['run', path, '--json', '--trace', trace]);
  const end = { event: 'end', ok: false, reason: 'fault', message: 'stray' };
  expect([code, jsonLines(stdout).at(-1), stderr]).toMatchObject([1, end, 'cleaned up\n']);
  expect(JSON.parse(readFileSync(trace, 'utf8'))).toContainEqual(expect.objectContaining({ name: 't' }));
});

test.each([
  [
    "a child's clean-up fails",
    { children: { a: { setup: 'loud.mjs#badSetup', tasks: { t: loud('say', { after: 0 }) } } } },
    '50s',
    'not clean',
  ],
  ['the setup never ends', { setup: 'loud.mjs#hang' }, '20ms', 'gave up'],
])('a stop on a signal gives exit code 1 if %s', async (_name, content, timeout, message) => {
  const running = launch(['run', fileWith(content).path, '--stop-timeout', timeout]);
  await running.prints(/said|hanging/);
  running.child.kill('SIGTERM');
  expect([await running.code, running.stderr]).toEqual([1, expect.stringContaining(message)]);
});

test('a bad file starts nothing', async () => {
  const { path } = fileWith({ tasks: { t: loud('say', { after: 0 }), u: task('1s', 'nose') } });
  expect(await polyrhythm(['run', path])).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('tasks.u.run'),
  });
});

test('SIGHUP reloads, a bad file is reported, and SIGTERM stops with exit code 0', async () => {
  const content = (every) => ({ setup: 'loud.mjs#setup', tasks: { t: loud('say', { every, immediate: true }) } });
  const { path, write } = fileWith(content('1h'));
  const running = launch(['run', path, '--quiet']);
  await running.prints('said');
  write(content('5'));
  running.child.kill('SIGHUP');
  await running.prints(/Not reloaded:\n.*tasks\.t\.every/);
  write(content('2h'));
  running.child.kill('SIGHUP');
  await running.prints('Reloaded');
  running.child.kill('SIGTERM');
  expect([await running.code, running.stdout]).toEqual([
    0,
    'said\nReloaded: 1 change.\n  updated tasks.t\ncleaned up\n',
  ]);
});

test('--watch reloads, and goes on with no task', async () => {
  const { path, write } = fileWith({ tasks: { t: loud('say', { after: 0 }) } });
  const running = launch(['run', path, '--watch']);
  await running.prints('said');
  write({ tasks: {} });
  await running.prints('removed tasks.t');
  running.child.kill('SIGINT');
  expect(await running.code).toBe(0);
});

test('a stop that runs out of time names what stuck, and gives exit code 1', async () => {
  const running = launch([
    'run',
    fileWith({ tasks: { t: loud('hang', { after: 0 }) } }).path,
    '--stop-timeout',
    '20ms',
  ]);
  await running.prints('hanging');
  running.child.kill('SIGTERM');
  expect([await running.code, running.stderr]).toEqual([1, expect.stringContaining('gave up after 20ms on task "t"')]);
});

test('it stops in good order when its reader leaves', async () => {
  const running = launch(['run', fileWith({ tasks: { t: loud('say', { every: '10ms' }) } }).path]);
  await running.prints('said');
  running.child.stdout.destroy();
  expect([await running.code, running.stderr]).toEqual([0, '']);
});

test.each([
  ['', '\x1b[1mscheduler'],
  ['1', '\nscheduler'],
])('on a terminal with NO_COLOR=%j there is a table, which stays at the end', async (NO_COLOR, head) => {
  const { path } = fileWith({ children: { a: { tasks: { t: loud('say', { every: '10ms' }) } } } });
  const running = launch(['run', path], { flags: AS_TERMINAL, env: { NO_COLOR, TERM: 'xterm' } });
  await running.prints('\x1b[Jsaid\n');
  running.child.kill('SIGTERM');
  expect(await running.code).toBe(0);
  expect(running.stdout).toContain(head);
  expect(running.stdout).toMatch(/└ a .*\n$/);
});

test('--metrics serves the tree on loopback, and --trace has the runs of a child', async () => {
  const { path, folder } = fileWith({ children: { a: { tasks: { traced: loud('say', { every: '10ms' }) } } } });
  const trace = join(folder, 'trace.json');
  const running = launch(['run', path, '--metrics', '0', '--trace', trace]);
  await running.prints('said');
  const [url, port] = /http:\/\/127\.0\.0\.1:(\d+)\/metrics/.exec(running.stdout);
  expect(await (await fetch(url)).text()).toContain('scheduler="root/a"');
  expect(await polyrhythm(['run', path, '--metrics', port])).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(`Cannot serve metrics on port ${port}`),
  });
  running.child.kill('SIGTERM');
  expect(await running.code).toBe(0);
  expect(JSON.parse(readFileSync(trace, 'utf8'))).toContainEqual(expect.objectContaining({ name: 'traced' }));
});

describeWith('redis-server', 'with a fleet', () => {
  const content = { name: 'app', tasks: { t: loud('say', { every: '50ms', fleet: true }) } };

  test('the fleet is a branch of the tree', async () => {
    const { port } = await ownRedis({ requirepass: 'hunter2' });
    const running = launch(['run', fileWith(content).path], {
      env: { POLYRHYTHM_REDIS_URL: `redis://:hunter2@127.0.0.1:${port}` },
    });
    await running.prints('said');
    running.child.kill('SIGTERM');
    expect([await running.code, running.stdout]).toEqual([
      0,
      expect.stringMatching(/app\/fleet:app period=50ms runs=[1-9]/),
    ]);
  });

  test('a wrong password ends the start, and is not printed', async () => {
    const { port } = await ownRedis({ requirepass: 'other' });
    const { code, stdout, stderr } = await polyrhythm([
      'run',
      fileWith(content).path,
      '--redis',
      `redis://:hunter2@127.0.0.1:${port}`,
    ]);
    expect([code, stderr]).toEqual([1, expect.stringContaining('tasks.t.fleet')]);
    expect(stdout + stderr).not.toContain('hunter2');
  });
});
