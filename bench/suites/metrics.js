import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { startMeter } from '../harness/measure.js';

const SECONDS = 5;
/** In a process of its own, as Prometheus is. It scrapes a few times at once, and then once in the measured time. */
const SCRAPER = `
  const scrape = async () => (await (await fetch(process.argv[1])).text()).includes('root/ticker') || process.exit(1);
  for (let warmUp = 0; warmUp < 5; warmUp++) await scrape();
  console.log();
  setTimeout(scrape, 3000);`;

async function startScraping(root) {
  const [{ serveMetrics }, { Registry }] = [await import('polyrhythm/metrics'), await import('prom-client')];
  const { url } = await serveMetrics(root, { port: 0, registry: new Registry() });
  const scraper = spawn(process.execPath, ['--input-type=module', '-e', SCRAPER, url], { timeout: 30_000 });
  await once(scraper.stdout, 'data');
  return () => scraper.exitCode === 0;
}

async function tickAt1kHz(startMetrics) {
  const { Scheduler } = await import('polyrhythm');
  const root = new Scheduler();
  const child = await root.spawn(new URL('../tree/ticker.js', import.meta.url), { tier: 'precision' });
  const wasScraped = await startMetrics(root);
  // V8 collects each thread's start-up garbage after some 8 s, which the measured time stays clear of.
  await delay(1500);
  const read = startMeter();
  await delay(SECONDS * 1000);
  const { cpuPercent } = read();
  if (!wasScraped() || child.stats().runs < SECONDS * 1000) throw new Error('The work was not done.');
  await root.stop();
  return { cpu: cpuPercent };
}

export default {
  overhead: {
    title: 'A 1 kHz task in a precision child, with /metrics scraped every 5 s',
    metrics: { cpu: { unit: '% of a core', better: 'lower' } },
    contenders: { 'with metrics': () => tickAt1kHz(startScraping), without: () => tickAt1kHz(() => () => true) },
    targets: [{ metric: 'cpu', against: 'without', times: 1 / 1.1 }],
  },
};
