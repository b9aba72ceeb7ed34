import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Timer } from '../../src/time/timer.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test('a timer honours a delay beyond 2³¹ ms', () => {
  const fire = vi.fn();
  new Timer(2 ** 32, fire);
  vi.advanceTimersByTime(2 ** 32 - 1);
  expect(fire).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(fire).toHaveBeenCalledOnce();
});

test('a cancelled or infinite timer leaves nothing behind', () => {
  new Timer(10, vi.fn()).cancel();
  new Timer(Infinity, vi.fn());
  expect(vi.getTimerCount()).toBe(0);
});
