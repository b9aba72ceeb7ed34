import { describe, expect, test } from 'vitest';
import { formatMs, toExact, toLimitMs, toMs } from '../../src/time/duration.js';
import { errorWith } from '../support/errors.js';

describe('a duration', () => {
  test.each([
    [0, 0],
    [1.5, 1.5],
    ['500ns', 0.0005],
    ['250us', 0.25],
    ['250µs', 0.25],
    ['100 MS', 100],
    ['.5s', 500],
    [' 5 minutes ', 300_000],
    ['1h30m', 5_400_000],
    ['1 hour 30 min', 5_400_000],
    ['30d', 2_592_000_000],
    ['50Hz', 20],
    ['2kHz', 0.5],
    ['25 fps', 40],
  ])('%j is %d ms', (duration, ms) => {
    expect(toMs('period', duration)).toBe(ms);
  });

  test.each([
    ['60Hz', 50, 3],
    ['29.97fps', 100_000, 2997],
    [0.1, 1, 10],
    [1000 / 60, 1000 / 60, 1],
  ])('%j is exactly %d / %d ms', (duration, numerator, denominator) => {
    expect(toExact('period', duration)).toEqual({ numerator, denominator });
  });

  test.each([
    ['5', 'Add a unit'],
    ['1h30', 'Add a unit'],
    ['5 parsecs', '"parsecs" is not a unit'],
    ['1,5s', 'comma'],
    ['1M', 'months'],
    ['0Hz', 'above 0'],
    ['1s 60Hz', 'stands alone'],
    ['-1ms', '0 or more'],
    ['', 'a number'],
    ['1ms'.repeat(100), '100 characters'],
    [-1, 'period is -1'],
    [NaN, 'period is NaN'],
    [Infinity, 'finite'],
    [null, 'period is null'],
  ])('%j is refused', (duration, advice) => {
    expect(() => toMs('period', duration)).toThrow(errorWith('ERR_INVALID_DURATION', advice));
  });

  test('as a limit may be left out or infinite', () => {
    expect([undefined, Infinity, '1s'].map((limit) => toLimitMs('timeout', limit))).toEqual([Infinity, Infinity, 1000]);
  });

  test('is shown in the unit that fits', () => {
    expect([0, 0.0004, 0.25, 1000 / 60, 1500, 3_601_000].map(formatMs).join(' ')).toBe(
      '0ms 400ns 250µs 16.7ms 1.5s 3601s',
    );
  });
});
