// What `polyrhythm run schedule.yaml --watch --for 1.5s` does, from code.
import { setTimeout as sleep } from 'node:timers/promises';
import { loadSchedule } from 'polyrhythm/config';

const schedule = await loadSchedule(new URL('./schedule.yaml', import.meta.url), {
  watch: true,
  onReload: (changes) => console.log(changes),
});
await sleep(1500);
const { runs, wakeups, children } = schedule.scheduler.stats();
console.log(`The station made ${runs} runs in ${wakeups} wake-ups, and the sensor ${children[0].runs} runs.`);
await schedule.stop();
