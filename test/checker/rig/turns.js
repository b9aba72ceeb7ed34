// Real threads take turns. The one whose turn it is decides who is next, so a step without a switch costs no wake-up.
import { board, Count, DIRECTOR, logs, run, seat, State } from './board.js';
import { Act, decide, SEAT_BITS, Stuck } from './choices.js';

/** Thrown at each step of a thread whose run is over. A killed thread unwinds only then, so it leaves no trace in it. */
export const OVER = new Error('This run is over.');
/** What a sleeper waits for, if it is not one entry in the list of waits. */
export const Sleep = { ANY_WRITE: -1, ANY_NOTE: -2, EVENT_LOOP: -3 };

const { counts, state, turn } = board;

export function awaitTurn() {
  while (Atomics.exchange(turn, seat, 0) === 0) Atomics.wait(turn, seat, 0);
}

export function giveTurn(to) {
  Atomics.store(turn, to, 1);
  Atomics.notify(turn, to);
}

export function isOver() {
  return run.number !== counts[Count.RUN];
}

/** A point at which another thread may run, or this one may be killed. */
export function step(offered = false) {
  if (!run.isScheduled) return;
  if (isOver()) throw OVER;
  let action;
  try {
    action = decide(offered);
  } catch (error) {
    if (!(error instanceof Stuck)) throw error;
    fail(error.message);
  }
  if (action >= Act.KILL) return die();
  const next = action & SEAT_BITS;
  if (action >= Act.WAKE) ringAlarm(next);
  if (next !== seat) switchTo(next);
}

/** Returns whether it was the thread's own alarm that woke it. */
export function sleep(on, alarm) {
  if (!run.isScheduled) throw new Error('Only the threads of a scenario, and its after(), may wait.');
  if (isOver()) throw OVER;
  state[seat] = State.ASLEEP;
  board.sleepsOn[seat] = on;
  board.alarm[seat] = alarm;
  board.wasAlarmed[seat] = 0;
  step();
  return board.wasAlarmed[seat] === 1;
}

export function wake(at, from) {
  if (state[at] === State.ASLEEP && board.sleepsOn[at] === from) state[at] = State.READY;
}

export function wrote() {
  counts[Count.WRITES]++;
  for (let at = 0; at <= DIRECTOR; at++) wake(at, Sleep.ANY_WRITE);
}

/** Adds "NAME text" to the notes of this run. */
export function note(text) {
  if (run.isScheduled && isOver()) throw OVER;
  logs.notes.add(`${run.names[seat]} ${text}`);
  trace(() => `-- ${text}`);
  for (let at = 0; at <= DIRECTOR; at++) wake(at, Sleep.ANY_NOTE);
}

export function trace(line) {
  if (counts[Count.TRACING]) logs.trace.add(`${counts[Count.DECISIONS]}\t${run.names[seat]}\t${line()}`);
}

/** Kills this thread here. No `finally` block of it runs while the others can see. */
export function die() {
  note('dies');
  leave(State.DEAD);
}

/** Never returns. */
export function leave(as) {
  // Code that swallows `OVER` gets here during a later run, whose state it must not touch.
  if (isOver()) throw OVER;
  state[seat] = as;
  step();
}

export function fail(message) {
  logs.failure.add(message);
  counts[Count.RUN]++;
  if (seat !== DIRECTOR) switchTo(DIRECTOR);
  throw OVER;
}

function ringAlarm(at) {
  state[at] = State.READY;
  board.wasAlarmed[at] = 1;
  board.alarmsRung[at]++;
}

function switchTo(next) {
  giveTurn(next);
  awaitTurn();
  if (isOver()) throw OVER;
}
