import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

/** Runs Node in a process of its own. One that has not ended by the time-out is killed, and its `code` is null. */
export function runNode(args, { timeoutMs = 40_000, cwd = projectRoot, env = {} } = {}) {
  const words = args.map((word) => (word instanceof URL ? fileURLToPath(word) : word));
  const options = { cwd, env: { ...process.env, ...env }, timeout: timeoutMs, killSignal: 'SIGKILL', maxBuffer: 1e8 };
  return new Promise((resolve) => {
    const child = execFile(process.execPath, words, options, (_error, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
  });
}

/** Runs an ES module, given as text, that can import `polyrhythm`. */
export function runProgram(source, { flags = [], ...options } = {}) {
  return runNode([...flags, '--input-type=module', '--eval', source], options);
}
