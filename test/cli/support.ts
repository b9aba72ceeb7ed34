import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { projectRoot, runNode } from '../support/program.js';

export const CLI = join(projectRoot, 'dist/cli.js');

export function polyrhythm(args, options = {}) {
  return runNode([CLI, ...args], options);
}

/** For a command that goes on. `flags` are Node's own. */
export function launch(args, { env = {}, flags = [] } = {}) {
  const child = spawn(process.execPath, [...flags, CLI, ...args], { env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const running = {
    child,
    stdout: '',
    stderr: '',
    code: once(child, 'close').then(([code]) => code),
    prints: (pattern) =>
      vi.waitFor(() => expect(running.stdout + running.stderr).toMatch(pattern), { timeout: 50_000 }),
  };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (running[name] += text));
  return running;
}

export function jsonLines(text) {
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}
