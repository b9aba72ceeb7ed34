import { belowCursor, ERASE_BELOW } from './frame.js';
import { shareTerminal } from './room.js';
import type { TreeOutput } from './show-tree.js';

export interface Display {
  refresh(): void;
  log(line: string): void;
  /** Shows the figures a last time. */
  close(): void;
}

/** Keeps `rows` at the foot of a terminal. */
export function liveTable(output: TreeOutput, rows: () => string[]): Display {
  // Taken before the room is made, which is for everybody else's writes.
  const write = output.write.bind(output);
  let frame = '';
  let isOpen = true;
  const room = output === process.stdout || output === process.stderr ? shareTerminal(() => frame) : undefined;

  function refresh(): void {
    if (isOpen) write(ERASE_BELOW + (frame = belowCursor(rows())));
  }

  function close(): void {
    isOpen = false;
    process.off('exit', close);
    room?.close();
    write(`${ERASE_BELOW}\n${rows().join('\n')}\n`);
  }

  if (room) {
    // Or a crash's report, and the shell's prompt, would land on the table.
    process.on('exit', close);
    void room.ready.then(refresh);
  } else refresh();
  return { refresh, log: (line) => write(`${ERASE_BELOW}${line}\n${frame}`), close };
}
