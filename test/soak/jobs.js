import { threadId } from 'node:worker_threads';
import { workerData } from 'piscina';
import { check, isFirstTime } from './books.js';

export default function job({ number, padding, dies }) {
  check(workerData, isFirstTime(workerData.jobs, number), () => `job ${number} ran twice`);
  const isWhole = padding === `${number},`.repeat(padding.length / `${number},`.length);
  check(workerData, isWhole, () => `the argument of job ${number} is corrupt`);
  if (dies) process.exit(1);
  return { sum: number + padding.length, threadId };
}
