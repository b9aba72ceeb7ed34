// What the threads of one rig share. Only the thread whose turn it is touches any of it, apart from the turn words.
import { workerData } from 'node:worker_threads';

export const MOST_ACTORS = 4;
/** The thread that sets a run up and judges it. It has the seat after the actors'. */
export const DIRECTOR = MOST_ACTORS;
export const MOST_DECISIONS = 5000;
export const MOST_WAITS = 1000;

const SEATS = MOST_ACTORS + 1;
const ROWS = {
  turn: SEATS,
  state: SEATS,
  /** Why a sleeper could wake by itself, how it was woken, and how often that was by its clock. */
  alarm: SEATS,
  wasAlarmed: SEATS,
  alarmsRung: SEATS,
  sleepsOn: SEATS,
  isMortal: SEATS,
  /** For each decision: what to do, what was done, and what to try there next. */
  plan: MOST_DECISIONS,
  taken: MOST_DECISIONS,
  untried: MOST_DECISIONS,
  waitSeat: MOST_WAITS,
  waitBuffer: MOST_WAITS,
  waitOffset: MOST_WAITS,
  waitIsPending: MOST_WAITS,
  waitIsAsync: MOST_WAITS,
  counts: 8,
  notes: 1 << 12,
  trace: 1 << 18,
  failure: 1 << 12,
};

export const Count = { RUN: 0, DECISIONS: 1, WAITS: 2, WRITES: 3, PREEMPTIONS_LEFT: 4, DEATHS_LEFT: 5, TRACING: 6 };
export const State = { DONE: 0, READY: 1, ASLEEP: 2, DEAD: 3 };

export const seat = workerData.seat ?? DIRECTOR;
export const buffer = workerData.board ?? new SharedArrayBuffer(4 * Object.values(ROWS).reduce((a, b) => a + b));

let offset = 0;
export const board = Object.fromEntries(
  Object.entries(ROWS).map(([name, length]) => [
    name,
    new Int32Array(buffer, (offset += 4 * length) - 4 * length, length),
  ]),
);

/** Lines of text in a row of the board, whose first word is their length. What does not fit is dropped. */
function log(row) {
  const bytes = Buffer.from(buffer, row.byteOffset + 4, row.byteLength - 4);
  return {
    add: (line) => void (row[0] += bytes.write(`${line}\n`, row[0])),
    lines: () => (row[0] === 0 ? [] : bytes.toString('utf8', 0, row[0] - 1).split('\n')),
    clear: () => void (row[0] = 0),
  };
}

export const logs = { notes: log(board.notes), trace: log(board.trace), failure: log(board.failure) };

/** This thread's own view of the run that it is in. Outside one, its `number` is behind the board's. */
export const run = { number: 0, names: [], buffers: new Map(), isScheduled: false };
