// What each machine would run. It finds Redis in POLYRHYTHM_REDIS_URL.
import { setTimeout as sleep } from 'node:timers/promises';
import { Fleet } from 'polyrhythm/fleet';

const name = process.argv[2];
// The callback takes the error if the parent has stopped listening.
const tell = (text, attempt) => process.send?.({ line: `node ${name}: ${text}`, attempt }, () => {});

const fleet = new Fleet({ name: 'billing', lease: '400ms' });
fleet.on('error', (error) => tell(error.message));
await fleet.every(
  'rollup',
  '200ms',
  async (tick) => {
    tell(`${tick.id}, attempt ${tick.attempt}, ${tick.timing}`, tick.attempt);
    await sleep(100);
  },
  { onMiss: ({ count, time }) => tell(`missed ${count} from ${new Date(time).toISOString()}`) },
);

if (process.connected) process.once('disconnect', () => fleet.close());
else await fleet.close();
