import { subscribe, unsubscribe } from 'node:diagnostics_channel';

/** Listens on diagnostics channels, by name, and returns the function that stops it. */
export function subscribeAll(listeners: Record<string, (message: never) => void>): () => void {
  const entries = Object.entries(listeners) as [string, (message: unknown) => void][];
  for (const [name, listener] of entries) subscribe(name, listener);
  return () => entries.forEach(([name, listener]) => unsubscribe(name, listener));
}
