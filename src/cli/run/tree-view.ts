import { ERASE_BELOW, expectLiveTable } from '../../config/live/live-table.js';
import { showTree } from '../../metrics/terminal/show-tree.js';
import type { SchedulerStats } from '../../schedule/stats.js';

export type ShowTree = (source: { stats(): SchedulerStats }) => { close(): void };

/** How the view gets back to its first row, where the cursor now is already. */
// eslint-disable-next-line no-control-regex
const BACK_TO_TOP = /^\r\x1b\[\d+A\x1b\[J/;

/** To be called before any child starts. On a terminal, the cursor is left on the table's first row until the end. */
export function prepareTreeView(): ShowTree {
  const { stdout } = process;
  if (!stdout.isTTY || process.env.TERM === 'dumb') return showTree;
  const write = stdout.write.bind(stdout);
  let isLast = false;
  const output = {
    isTTY: true,
    get columns() {
      return stdout.columns;
    },
    get rows() {
      return stdout.rows;
    },
    write(text: string) {
      const table = text.replace(BACK_TO_TOP, '');
      write(`\r${ERASE_BELOW}${table}${isLast ? '' : `\x1b[${table.split('\n').length - 1}A`}`);
    },
  };
  expectLiveTable();
  return (source) => {
    const view = showTree(source, { output });
    return { close: () => ((isLast = true), view.close()) };
  };
}
