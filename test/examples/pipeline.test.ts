import { createHash, randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { folderWith } from '../support/files.js';
import { runNode } from '../support/program.js';

const start = (folder, name) => runNode(['examples/pipeline/main.js', name], { env: { INIT_CWD: folder } });

test.each([0, 1, 1_000_003])('the last line holds the SHA-256 of a file of %i bytes', async (size) => {
  const content = randomBytes(size);
  const { code, stdout } = await start(folderWith({ 'a é.bin': content }), 'a é.bin');
  expect(stdout.trimEnd().split('\n').at(-1)).toBe(`${createHash('sha256').update(content).digest('hex')}  a é.bin`);
  expect(stdout).toMatch(/root\/reader period=\S+ runs=[1-9]/);
  expect(stdout.includes('reader asked for 500us: granted')).toBe(size > 0);
  expect(stdout).not.toContain('\x1b');
  expect(code).toBe(0);
});

test.each([
  ['missing', 'ENOENT: no such file or directory'],
  ['.', 'it is a folder'],
])('%s gets a one-line error and exit code 1', async (name, reason) => {
  expect(await start(folderWith({}), name)).toEqual({
    code: 1,
    stdout: '',
    stderr: `Cannot read "${name}": ${reason}\n`,
  });
});
