import { expect, test } from 'vitest';
import { readProjectFile } from './manual.js';
import { typeErrorsIn } from './type-errors.js';

test('the types infer what a user expects, and refuse mistakes', () => {
  const files = ['usage.ts', 'job.ts'].map((name) => [name, readProjectFile(`test/release/types/${name}`)]);
  const options = { strict: true, exactOptionalPropertyTypes: true, lib: ['lib.es2022.d.ts'] };
  expect(typeErrorsIn(Object.fromEntries(files), options)).toBe('');
});
