import type { ChildScheduler } from 'polyrhythm';

export default function setup(scheduler: ChildScheduler<unknown, { save(text: string): void }>, data: { id: number }) {
  // @ts-expect-error the parent exposes no such function
  void scheduler.parent.call('load');
  return () => scheduler.parent.call('save', `${data.id}`);
}

export const add = (a: number, b: number) => a + b;
export const double = (number: number) => 2 * number;
