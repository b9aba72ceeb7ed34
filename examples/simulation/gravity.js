// The worker file. The bodies live in shared memory, so a job is only a range of them.
import { workerData } from 'node:worker_threads';

const SOFTENING = 0.01;
const { frames, velocities, count } = workerData;

/** Reads positions from one frame and writes them to the other, so that no job sees a half-made step. */
export function advance({ first, end, from, seconds }) {
  const [now, next] = [frames[from], frames[1 - from]];
  let energy = 0;
  for (let x = 2 * first, y = x + 1; x < 2 * end; x += 2, y += 2) {
    let pullX = 0;
    let pullY = 0;
    for (let other = 0; other < 2 * count; other += 2) {
      const dx = now[other] - now[x];
      const dy = now[other + 1] - now[y];
      const square = dx * dx + dy * dy + SOFTENING;
      const strength = 1 / (count * square * Math.sqrt(square));
      pullX += dx * strength;
      pullY += dy * strength;
    }
    next[x] = now[x] + (velocities[x] += pullX * seconds) * seconds;
    next[y] = now[y] + (velocities[y] += pullY * seconds) * seconds;
    energy += (velocities[x] ** 2 + velocities[y] ** 2) / (2 * count);
  }
  return energy;
}
