import { checkOptions, invalidArgument, invalidOption } from '../../base/options.js';
import { repeat } from '../../time/repeat.js';
import type { SchedulerStats } from '../../schedule/stats.js';
import { type Duration, toMs } from '../../time/duration.js';
import { plainText } from './plain-text.js';
import { treeLines, treeTable } from './tree-table.js';

/** As much of `process.stdout` as the view needs. */
export interface TreeOutput {
  write(text: string): unknown;
  readonly isTTY?: boolean;
  readonly columns?: number;
  readonly rows?: number;
}

export interface ShowTreeOptions {
  /** `process.stdout` by default. */
  output?: TreeOutput;
  /** By default 250 ms on a terminal, and 1 s elsewhere. */
  every?: Duration;
}

export interface TreeView extends Disposable {
  /** Prints a line above the table, as plain text. */
  log(line: string): void;
  /** Shows the figures a last time, and leaves them standing. */
  close(): void;
}

/** Shows a scheduler and all below it: a live table on a terminal, plain lines elsewhere. It keeps nothing alive. */
export function showTree(source: { stats(): SchedulerStats }, options: ShowTreeOptions = {}): TreeView {
  checkOptions('showTree()', options, ['output', 'every']);
  if (typeof source?.stats !== 'function')
    throw invalidArgument('The first argument of showTree()', source, 'a scheduler or a child');
  const { output = process.stdout } = options;
  if (typeof output?.write !== 'function') throw invalidOption('output', output, 'a writable stream');
  const isLive = output.isTTY === true && process.env.TERM !== 'dumb';
  const intervalMs = toMs('every', options.every ?? (isLive ? 250 : 1000));
  const startedAt = performance.now();
  let drawnRows = 0;
  let isOpen = true;

  const table = (): string[] =>
    treeTable(source.stats(), {
      columns: output.columns || 80,
      rows: output.rows || 24,
      hasColour: !process.env.NO_COLOR,
    });
  const write = (lines: string[]): void => void output.write(lines.map((line) => `${line}\n`).join(''));
  const redraw = (above: string[]): void => {
    const rows = table();
    const erase = drawnRows > 0 ? `\r\x1b[${drawnRows}A\x1b[J` : '';
    drawnRows = rows.length;
    write([...above, ...rows].map((line, index) => (index === 0 ? erase + line : line)));
  };
  const show = (): void => {
    if (isLive) return redraw([]);
    const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
    write(treeLines(source.stats()).map((line) => `${seconds}s ${line}`));
  };
  const refreshing = repeat(intervalMs, show);
  const close = (): void => {
    refreshing.cancel();
    if (isOpen) show();
    isOpen = false;
  };

  if (isLive) show();
  return { log: (line) => (isLive && isOpen ? redraw : write)([plainText(line)]), close, [Symbol.dispose]: close };
}
