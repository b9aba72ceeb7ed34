// node examples/tiers/main.js [SECONDS]
// The same forty tasks in each tier: what precision buys, and what it costs.
import { Scheduler } from 'polyrhythm';
import { startProfile } from 'polyrhythm/metrics';

const seconds = Number(process.argv[2] ?? 1.5);
const rows = {};
let energy;

for (const tier of ['efficiency', 'precision']) {
  const scheduler = new Scheduler({ tier });
  // In the precision tier each tick keeps its own time. Windows let the other share wake-ups.
  const window = tier === 'efficiency' ? '20%' : undefined;
  for (let periodMs = 20; periodMs < 60; periodMs++) scheduler.every(periodMs, () => {}, { window });
  const profiler = startProfile(scheduler);
  await new Promise((resolve) => scheduler.after(seconds * 1000, resolve));
  const profile = profiler.stop();
  const { runs, lateness } = scheduler.stats();
  await scheduler.stop();
  ({ energy } = profile);
  rows[tier] = {
    runs,
    'p99 lateness (ms)': Number(lateness.p99.toPrecision(2)),
    'wake-ups': profile.wakeups,
    'context switches': profile.contextSwitches.voluntary + profile.contextSwitches.involuntary,
    'CPU (ms)': Math.round(profile.cpu.user + profile.cpu.system),
    joules: energy.joules ?? 'unknown',
  };
}

console.table(rows);
if (energy.unavailable) console.log(energy.unavailable);
