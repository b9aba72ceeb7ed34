// Each test is a project of its own, with the build installed in it.
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { errorWith } from '../support/errors.js';
import { folderWith } from '../support/files.js';
import { projectRoot, runNode } from '../support/program.js';
import { poolOf } from './support.js';

function projectWith(files, packages = []) {
  const folder = folderWith({ 'package.json': '{ "type": "module" }', 'node_modules/.keep': '', ...files });
  symlinkSync(projectRoot, join(folder, 'node_modules/polyrhythm'));
  for (const name of packages) symlinkSync(join(projectRoot, 'node_modules', name), join(folder, 'node_modules', name));
  return folder;
}

describe('a worker file', () => {
  it('loads in each form that piscina takes', async () => {
    const folder = folderWith({
      'é #/function.cjs': 'module.exports = (n) => n + 1; module.exports.twice = (n) => 2 * n;',
      'promise.cjs': 'module.exports = new Promise((resolve) => setTimeout(resolve, 5, (n) => n + 2));',
      'promise.mjs': 'export default Promise.resolve((n) => n + 3);',
      'compiled.js': 'exports.__esModule = true; exports.default = (n) => n + 4;',
      'rejects.mjs': 'export default Promise.reject(new Error("no database"));',
      'syntax.mjs': 'export default (;',
    });
    const pool = poolOf(1, { filename: join(folder, 'promise.cjs') });
    const run = (file, name?) => pool.run(10, { filename: join(folder, file), name });
    const jobs = [run('é #/function.cjs'), pool.run(10), run('promise.mjs'), run('compiled')];
    expect(await Promise.all([...jobs, run('é #/function.cjs', 'twice')])).toEqual([11, 12, 13, 14, 20]);
    await expect(run('rejects.mjs')).rejects.toEqual(errorWith('ERR_MODULE_LOAD', /rejects\.mjs.*no database/));
    await expect(run('syntax.mjs')).rejects.toEqual(errorWith('ERR_MODULE_LOAD', /syntax\.mjs: Unexpected/));
  });

  it('may be TypeScript that imports TypeScript, inside vitest', async () => {
    const folder = projectWith({
      'job.ts': 'import { Step } from "./step.js"; export default (n: number): number => n + Step.One;',
      'step.ts': 'export enum Step { One = 1 }',
    });
    expect(await poolOf(1, { filename: join(folder, 'job.ts') }).run(1)).toBe(2);
  });

  it('that resolves another copy of piscina gets its workerData and moves its result', async () => {
    const folder = projectWith({
      'job.js': `import { isWorkerThread, move, workerData } from 'piscina';
        export default () => move(Uint8Array.of(workerData.first, isWorkerThread));`,
    });
    cpSync(join(projectRoot, 'node_modules/piscina'), join(folder, 'node_modules/piscina'), { recursive: true });
    const pool = poolOf(1, { filename: join(folder, 'job.js'), workerData: { first: 7 } });
    expect(await pool.run()).toEqual(Uint8Array.of(7, 1));
  });

  it("may be the program's own file", async () => {
    const folder = projectWith({
      'main.cjs': `const { Pool } = require('polyrhythm/pool');
        if (Pool.isWorkerThread) module.exports = (n) => n + Pool.workerData;
        else new Pool({ filename: __filename, workerData: 1, maxThreads: 1 }).run(2).then((n) => console.log('' + n));`,
    });
    expect(await runNode(['main.cjs'], { cwd: folder })).toEqual({ code: 0, stdout: '3\n', stderr: '' });
  });
});

it('a bundle works with polyrhythm left outside, and otherwise says to leave it outside', async () => {
  const folder = projectWith({
    'job.js': 'export default () => "done";',
    'main.js': `import { Pool } from 'polyrhythm/pool';
      new Pool({ filename: './job.js', maxThreads: 1 }).run().then(console.log);`,
  });
  const runBundle = (options) => {
    const outfile = join(folder, options.format === 'cjs' ? 'bundle.cjs' : 'bundle.mjs');
    const common = { bundle: true, platform: 'node', logLevel: 'silent' } as const;
    buildSync({ entryPoints: [join(folder, 'main.js')], outfile, ...common, ...options });
    return runNode([outfile], { cwd: folder });
  };
  expect((await runBundle({ format: 'esm', external: ['polyrhythm'] })).stdout).toBe('done\n');
  expect((await runBundle({ format: 'esm' })).stderr).toContain('Mark polyrhythm as external');
  expect((await runBundle({ format: 'cjs' })).stderr).toContain('Mark polyrhythm as external');
});
