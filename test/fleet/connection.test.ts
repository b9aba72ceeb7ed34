import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { Fleet } from 'polyrhythm/fleet';
import { afterEach, expect, test, vi } from 'vitest';
import { parseConnection } from '../../src/fleet/redis/connection.js';
import { errorWith } from '../support/errors.js';
import { folderWith } from '../support/files.js';
import { ownPort } from '../support/ports.js';
import { projectRoot, runProgram } from '../support/program.js';
import { describeWith } from '../support/tools.js';
import { relayTo } from './relay.js';
import { Log, newNode, ownRedis, until } from './support.js';

const printed = (value) => inspect(value, { depth: 20, showHidden: true });

afterEach(() => vi.unstubAllEnvs());

test('the connection comes from the option, then POLYRHYTHM_REDIS_URL, then REDIS_URL, and is never guessed', () => {
  vi.stubEnv('POLYRHYTHM_REDIS_URL', '').stubEnv('REDIS_URL', '');
  expect(() => parseConnection(undefined)).toThrow(errorWith('ERR_INVALID_OPTION', 'POLYRHYTHM_REDIS_URL'));
  vi.stubEnv('REDIS_URL', 'redis://general');
  expect(parseConnection(undefined)).toEqual({ host: 'general', port: 6379, db: 0 });
  vi.stubEnv('POLYRHYTHM_REDIS_URL', 'rediss://me:p%23ss@[::1]:7000/3');
  const expected = { host: '::1', port: 7000, db: 3, username: 'me', password: 'p#ss', tls: {} };
  expect(parseConnection(undefined)).toEqual(expected);
  expect(parseConnection({ port: 7001, password: undefined })).toEqual({ port: 7001 });
});

test.each([
  'redis://:hunter2#@host',
  'redis://:hunter2%@host',
  'http://:hunter2@host',
  'redis://host?password=hunter2',
  'hunter2',
  { host: 'redis://:hunter2@host' },
  { host: 'host', password: ['hunter2'] },
  { host: 'host', pasword: 'hunter2' },
  { host: 'host', port: '1', password: 'hunter2' },
  { password: 'hunter2' },
])('the connection %j is refused without its password', (connection) => {
  const open = vi.fn(() => parseConnection(connection));
  expect(open).toThrow(errorWith('ERR_INVALID_OPTION'));
  expect(printed(open.mock.results[0].value)).not.toContain('hunter2');
});

test('without bullmq the import works, and the error says what to install', async () => {
  const cwd = folderWith({});
  for (const part of ['dist', 'package.json']) cpSync(join(projectRoot, part), join(cwd, part), { recursive: true });
  const source = `import { Fleet } from 'polyrhythm/fleet';
    try { new Fleet({ name: 'a', connection: { port: ${await ownPort()} } }) } catch (e) { console.log(e.code, e.message) }`;
  const { stdout } = await runProgram(source, { cwd, env: { NODE_PATH: '' } });
  expect(stdout).toMatch(/^ERR_MISSING_PEER .*npm install bullmq ioredis/);
});

test('with Redis out of reach and no listener there is one warning, local tasks go on, and close() ends it', async () => {
  const port = await ownPort();
  const { code, stdout, stderr } = await runProgram(`
    import { Scheduler } from 'polyrhythm';
    import { Fleet } from 'polyrhythm/fleet';
    const fleet = new Fleet({ name: 'billing', connection: 'redis://:hunter2@127.0.0.1:${port}' });
    await fleet.every('rollup', '1s', () => {});
    await fleet.connect().catch((error) => console.log(error.code, fleet.connected));
    const root = new Scheduler();
    root.every(50, () => {}, { times: 4 });
    await root.drain();
    await fleet.close();
    console.log(root.stats().runs);`);
  expect([code, stdout]).toEqual([0, 'ERR_FLEET_UNREACHABLE false\n4\n']);
  expect(stderr.split(`Fleet "billing" cannot reach Redis at 127.0.0.1:${port}`)).toHaveLength(2);
  expect(stderr).not.toContain('hunter2');
});

describeWith('redis-server', "a fleet's connection", () => {
  test('what is added and removed while Redis is out of reach takes effect when it is back', async () => {
    const [redis, log] = [await ownRedis(), new Log()];
    await redis.kill();
    const fleet = redis.node();
    await fleet.every('kept', 20, log.run, { onMiss: log.onMiss });
    await fleet.every('dropped', 20, () => {});
    await fleet.remove('dropped');
    await expect(fleet.list()).rejects.toEqual(errorWith('ERR_FLEET_UNREACHABLE'));
    await redis.start();
    await log.untilRuns(2);
    log.expectEachOnce(20);
    expect((await fleet.list()).map(({ name }) => name)).toEqual(['kept']);
    expect(fleet.errors).toEqual([errorWith('ERR_FLEET_UNREACHABLE', `127.0.0.1:${redis.port}`)]);
  });

  test.each([
    ['hangs up', 0, 'the connection was closed'],
    ['says nothing', Infinity, 'Socket timeout'],
  ])('a proxy that takes the call and %s is a Redis out of reach', async (_how, lagMs, detail) => {
    const redis = await ownRedis();
    const connection = await relayTo(redis, () => lagMs);
    if (lagMs === 0) await redis.kill();
    const fleet = redis.node({ connection: { ...connection, socketTimeout: lagMs === 0 ? 120_000 : 50 } });
    await fleet.every('task', 20, () => {});
    await expect(fleet.connect()).rejects.toEqual(errorWith('ERR_FLEET_UNREACHABLE'));
    expect(fleet.errors).toEqual([errorWith('ERR_FLEET_UNREACHABLE', detail)]);
  });

  test('a password works, a wrong or missing one is refused, and none is ever printed', async () => {
    const { port } = await ownRedis({ requirepass: 'hunter2' });
    const [right, ...refused] = [':hunter2@', ':hunter3@', ''].map((login) =>
      newNode({ connection: `redis://${login}127.0.0.1:${port}/2` }),
    );
    expect(printed([right, await right.every('task', '1h', () => {})])).not.toContain('hunter');
    for (const fleet of refused) {
      const error = await fleet.every('task', '1h', () => {}).catch((error) => error);
      expect(error).toEqual(errorWith('ERR_FLEET_AUTH'));
      expect(printed([error, fleet])).not.toContain('hunter');
      expect(fleet.task('task')).toBeUndefined();
    }
  });

  test('a Redis that may evict keys is refused until it no longer does, and so is a database that it lacks', async () => {
    const redis = await ownRedis({ 'maxmemory-policy': 'allkeys-lru' });
    const [fleet, client] = [redis.node({ lease: 100 }), redis.client()];
    await expect(fleet.every('task', 20, () => {})).rejects.toEqual(errorWith('ERR_FLEET_EVICTION', 'noeviction'));
    await client.config('SET', 'maxmemory-policy', 'noeviction');
    await until(() => fleet.connected);
    expect(await fleet.list()).toEqual([]);
    const astray = newNode({ name: 'astray', connection: `${redis.url}/99` });
    await expect(astray.connect()).rejects.toEqual(errorWith('ERR_FLEET_REDIS', 'DB index'));
    expect(await client.keys('*astray*')).toEqual([]);
  });

  test('a process exits when its fleet is closed during an outage, or from its own callback', async () => {
    const redis = await ownRedis();
    const { code, stderr } = await runProgram(`
      import { Fleet } from 'polyrhythm/fleet';
      const [a, b] = ['a', 'b'].map((name) => new Fleet({ name, connection: '${redis.url}' }));
      await new Promise((resolve) => a.every('task', 10, () => resolve(a.close())));
      b.on('error', () => b.close());
      await b.every('task', 10, () => process.kill(${redis.process.pid}, 'SIGKILL'), { onError() {} });`);
    expect([code, stderr]).toEqual([0, '']);
  });
});

test('bad options are refused before anything connects', async () => {
  const connection = { host: '127.0.0.1', port: await ownPort() };
  const make = (options) => () => new Fleet({ name: 'a', connection, ...options });
  expect(() => new Fleet()).toThrow(errorWith('ERR_INVALID_OPTION', 'name'));
  expect(make({ conection: 1 })).toThrow(errorWith('ERR_INVALID_OPTION', 'Did you mean "connection"'));
  expect(make({ lease: 5 })).toThrow(errorWith('ERR_INVALID_OPTION', '100ms'));
  expect(make({ concurrency: 1.5 })).toThrow(errorWith('ERR_INVALID_OPTION', 'whole number'));
  const [fleet, run] = [newNode({ connection }), () => {}];
  const refusals = [
    [fleet.every('', '1s', run), 'ERR_INVALID_ARGUMENT'],
    [fleet.every('\ud800', '1s', run), 'ERR_INVALID_ARGUMENT'],
    [fleet.every('a', '5', run), 'ERR_INVALID_DURATION'],
    [fleet.every('a', '1ms', run), 'ERR_PERIOD_OUT_OF_RANGE'],
    [fleet.every('a', '1s'), 'ERR_INVALID_ARGUMENT'],
    [fleet.every('a', '1s', run, { window: '50%' }), 'ERR_INVALID_OPTION'],
    [fleet.every('a', '1s', run, { missed: 'delay' }), 'ERR_INVALID_OPTION'],
    [fleet.every('a', '1s', run, { times: 1 }), 'ERR_INVALID_OPTION'],
    [fleet.cron('a', '61 * * * *', run), 'ERR_INVALID_ARGUMENT'],
    [fleet.cron('a', '* * * * *', run, { timeZone: 'Mars' }), 'ERR_INVALID_OPTION'],
  ];
  await Promise.all(refusals.map(([call, code]) => expect(call).rejects.toEqual(errorWith(code))));
  expect([fleet.stats().tasks, fleet.errors]).toEqual([0, []]);
});

test('a cron task needs a timeZone where that of the process has no name, as no other node could read it', async () => {
  const source = `import { Fleet } from 'polyrhythm/fleet';
    const fleet = new Fleet({ name: 'a', connection: { host: '127.0.0.1', port: ${await ownPort()} } });
    await fleet.cron('a', '* * * * *', () => {}).catch((error) => console.log(error.code, error.message));
    await fleet.close();`;
  const { stdout } = await runProgram(source, { env: { TZ: 'Nowhere' } });
  expect(stdout).toMatch(/^ERR_INVALID_OPTION .*timeZone/);
});
