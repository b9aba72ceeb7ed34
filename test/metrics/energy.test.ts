import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Scheduler, VirtualClock } from 'polyrhythm';
import { startProfile } from 'polyrhythm/metrics';
import { afterEach, expect, test, vi } from 'vitest';
import { folderWith } from '../support/files.js';

afterEach(() => void vi.useRealTimers());

const RANGE_JOULES = 100;
const ZONES = {
  'intel-rapl:0': 'package-0',
  'intel-rapl:0:0': 'core',
  'intel-rapl:0:1': 'dram',
  'intel-rapl:1': 'psys',
  'intel-rapl-mmio:0': 'package-0',
};

function machine(joules) {
  const files = Object.entries(ZONES).flatMap(([zone, name]) => [
    [`${zone}/name`, `${name}\n`],
    [`${zone}/max_energy_range_uj`, `${RANGE_JOULES * 1e6}\n`],
  ]);
  const powercap = folderWith({ ...Object.fromEntries(files), 'intel-rapl/enabled': '1\n' });
  const set = (count) =>
    Object.keys(ZONES).forEach((zone) => writeFileSync(join(powercap, zone, 'energy_uj'), `${count * 1e6}\n`));
  set(joules);
  return { powercap, set };
}

test('joules are those of the packages and the memory, each counted once', () => {
  const { powercap, set } = machine(10);
  const profiler = startProfile([], { powercap });
  set(12.5);
  expect(profiler.stop().energy).toEqual({ joules: 5, zones: { 'package-0': 2.5, dram: 2.5 } });
});

test('a counter may wrap any number of times', () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  const { powercap, set } = machine(90);
  const profiler = startProfile([], { powercap });
  for (let joules = 160; joules <= 440; joules += 70) {
    set(joules % RANGE_JOULES);
    vi.advanceTimersByTime(10_000);
  }
  expect(profiler.stop().energy.zones['package-0']).toBe(350);
});

test.each([
  ['is absent', ({ powercap }) => rmSync(join(powercap, 'intel-rapl:0:1/energy_uj'))],
  ['is garbled', ({ set }) => set(NaN)],
])('a counter that %s, before or during the run, gives the reason and no figure', (_, spoil) => {
  const spoilt = machine(1);
  const during = startProfile([], { powercap: spoilt.powercap });
  spoil(spoilt);
  for (const { energy } of [during.stop(), startProfile([], { powercap: spoilt.powercap }).stop()]) {
    expect(energy).toEqual({ joules: undefined, unavailable: expect.stringMatching(/cannot be read.*energy_uj/) });
  }
});

test.each(['', 'missing'])('a machine without counters says so', (below) => {
  const { energy } = startProfile([], { powercap: join(folderWith({}), below) }).stop();
  expect(energy).toEqual({ joules: undefined, unavailable: expect.stringContaining('has no energy counters') });
});

test('a profile counts only its own stretch of wake-ups, CPU time and sleeps', async () => {
  const clock = new VirtualClock();
  const scheduler = new Scheduler({ clock });
  scheduler.every(10, () => {});
  await clock.advance(50);
  const outer = process.cpuUsage();
  const profiler = startProfile(scheduler);
  const inner = process.cpuUsage();
  await clock.advance(70);
  await new Promise((resolve) => setTimeout(resolve, 20));
  while (process.cpuUsage(inner).user < 5000);
  const { wakeups, cpu, contextSwitches } = profiler.stop();
  expect(wakeups).toBe(7);
  expect(cpu.user).toBeGreaterThanOrEqual(5);
  expect(cpu.user).toBeLessThanOrEqual(process.cpuUsage(outer).user / 1000);
  expect(contextSwitches.voluntary).toBeGreaterThan(0);
});
