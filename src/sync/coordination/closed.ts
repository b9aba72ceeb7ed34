import { PolyrhythmError } from '../../base/errors.js';

export function closed(thing: string): PolyrhythmError {
  return new PolyrhythmError('ERR_CLOSED', `The ${thing} is closed, and stays so. Make a new one.`);
}
