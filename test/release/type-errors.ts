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
  return ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host);
}
