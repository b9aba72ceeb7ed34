import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { folderWith } from '../support/files.js';
import { projectRoot } from '../support/program.js';

/** What the compiler says of these files in a project that has the build installed. */
export function typeErrorsIn(files, options) {
  const folder = folderWith({ ...files, 'package.json': '{ "type": "module" }' });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(projectRoot, join(folder, 'node_modules/polyrhythm'));
  // The page on verification imports from it. Like all tests, it is not type-checked itself.
  symlinkSync(join(projectRoot, 'test/checker'), join(folder, 'checker'));
  for (const name of readdirSync(join(projectRoot, 'node_modules'))) {
    symlinkSync(join(projectRoot, 'node_modules', name), join(folder, 'node_modules', name));
  }
  const program = ts.createProgram(
    Object.keys(files).map((name) => join(folder, name)),
    {
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ESNext,
      moduleDetection: ts.ModuleDetectionKind.Force,
      typeRoots: [join(projectRoot, 'node_modules/@types')],
      types: ['node'],
      lib: ['lib.esnext.d.ts'],
      skipLibCheck: true,
      noEmit: true,
      ...options,
    },
  );
  const host = { getCurrentDirectory: () => folder, getCanonicalFileName: (name) => name, getNewLine: () => '\n' };
  const isOfTest = ({ file }) => /\/(test|checker)\//.test(file?.fileName.replace(projectRoot, '/'));
  return ts.formatDiagnostics(
    ts.getPreEmitDiagnostics(program).filter((error) => !isOfTest(error)),
    host,
  );
}
