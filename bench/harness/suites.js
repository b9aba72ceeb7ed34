import { readdirSync } from 'node:fs';
import { basename } from 'node:path';

/**
 * Each file in `suites/` exports an object of rows by default. It imports contenders only inside their functions, so
 * that a process loads nothing but the one that it measures.
 *
 * @typedef {object} Row
 * @property {string} title The work that is measured.
 * @property {Record<string, { unit: string, better: 'lower' | 'higher' }>} metrics
 * @property {Record<string, () => Promise<Record<string, number> | { skipped: string }>>} contenders
 *   Each measures one round and returns a figure for each metric. Ours comes first.
 * @property {Target[]} [targets]
 * @property {number} [rounds] 5 by default.
 * @property {string[]} [flags] For Node.
 *
 * @typedef {object} Target
 * @property {string} metric
 * @property {string} [of] The contender that is judged; the first by default.
 * @property {string | string[]} [against] The peer, or the best of several. Without it the bound is absolute.
 * @property {number} [times] How many times better than the peer it must be; 0.5 allows twice the peer's cost.
 * @property {number} [bound] The absolute figure that it must beat.
 */

const FOLDER = new URL('../suites/', import.meta.url);

export async function loadSuite(suite) {
  return (await import(new URL(`${suite}.js`, FOLDER))).default;
}

export async function loadRows() {
  const rows = [];
  for (const file of readdirSync(FOLDER).filter((name) => name.endsWith('.js'))) {
    const suite = basename(file, '.js');
    for (const [name, row] of Object.entries(await loadSuite(suite))) rows.push({ ...row, id: `${suite}/${name}` });
  }
  return rows;
}
