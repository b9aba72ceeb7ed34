import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { defineConfig } from 'tsup';
import loadWabt from 'wabt';

function entriesIn(folder: string): Record<string, string> {
  const files = readdirSync(folder).filter((file) => file.endsWith('.ts'));
  return Object.fromEntries(files.map((file) => [basename(file, '.ts'), `${folder}/${file}`]));
}

async function assembleSweep(): Promise<void> {
  const source = 'src/scheduler/sweep.wat';
  const module = (await loadWabt()).parseWat(source, readFileSync(source, 'utf8'), { simd: true });
  module.validate();
  writeFileSync('dist/sweep.wasm', module.toBinary({}).buffer);
}

const imports = entriesIn('src/entries');

export default defineConfig({
  // One flat folder, so that any chunk finds a thread's entry file beside itself.
  entry: { ...imports, ...entriesIn('workers') },
  dts: { entry: imports },
  format: 'esm',
  target: 'node20',
  // Shared chunks keep one copy of each class and of each thread's state across all entries.
  splitting: true,
  removeNodeProtocol: false,
  clean: true,
  onSuccess: assembleSweep,
});
