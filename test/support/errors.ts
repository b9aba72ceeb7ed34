import { expect } from 'vitest';

/** Matches a PolyrhythmError in `toThrow` and `toEqual`, by its code and, if given, a part of its message. */
export function errorWith(code, message = /./) {
  return expect.objectContaining({
    name: 'PolyrhythmError',
    code,
    message: typeof message === 'string' ? expect.stringContaining(message) : expect.stringMatching(message),
  });
}
