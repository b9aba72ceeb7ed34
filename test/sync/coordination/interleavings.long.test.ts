import { describe, expect, it } from 'vitest';
import { verify } from '../../checker/check.js';
import { LARGE, MEDIUM, SCENARIOS, SMALL } from './interleavings.js';

describe.each([
  { cases: SMALL, preemptions: 2, deaths: 0 },
  { cases: [...SMALL, ...MEDIUM], preemptions: 1, deaths: 1 },
  { cases: LARGE, preemptions: 1, deaths: 0 },
  { cases: LARGE, preemptions: 0, deaths: 1 },
])('under every schedule with $preemptions pre-emptions and $deaths deaths', ({ cases, ...bounds }) => {
  it.each(cases)('%s %j holds', async (name, given) => {
    expect(await verify(SCENARIOS, name, { given, ...bounds })).toBeGreaterThan(1);
  });
});
