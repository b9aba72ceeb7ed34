import { parentPort } from 'node:worker_threads';
import { attach } from 'polyrhythm/sync';

export function visit(handles) {
  return handles.map((handle) => attach(handle).withSync((guard) => guard.ownerDied));
}

export function holdForEver(handles) {
  for (const handle of handles) attach(handle).lockSync();
  parentPort.postMessage('holding');
  return new Promise(() => {});
}

export function holdAndExit(handles) {
  for (const handle of handles) attach(handle).lockSync();
  process.exit(1);
}
