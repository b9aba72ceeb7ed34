// The kernel's list of sleepers, for Atomics.wait, waitAsync and notify.
import { board, Count, MOST_WAITS, run, seat, State } from './board.js';
import { Alarm } from './choices.js';
import { fail, Sleep, wake } from './turns.js';

/** The library's patrols are all further apart than this, so a shorter sleep is a time-out that a scenario asked for. */
const LONGEST_TIMEOUT_MS = 2;

const { counts, waitSeat, waitBuffer, waitOffset, waitIsPending, waitIsAsync } = board;

export function alarmFor(delayMs) {
  if (delayMs === Infinity) return Alarm.NONE;
  return delayMs <= LONGEST_TIMEOUT_MS ? Alarm.TIMEOUT : Alarm.PATROL;
}

/** Each thread has its own object for a buffer. Those of the scenario are numbered, and any other goes by its size. */
function bufferOf(words) {
  return run.buffers.get(words.buffer) ?? -words.buffer.byteLength;
}

export function addressOf(words, index) {
  return `${bufferOf(words)}[${words.byteOffset / 4 + index}]`;
}

export function addWait(words, index, isAsync) {
  const entry = counts[Count.WAITS]++;
  if (entry === MOST_WAITS) fail(`Livelock: no end after ${MOST_WAITS} waits.`);
  waitSeat[entry] = seat;
  waitBuffer[entry] = bufferOf(words);
  waitOffset[entry] = words.byteOffset + 4 * index;
  waitIsAsync[entry] = isAsync;
  waitIsPending[entry] = 1;
  return entry;
}

export function notifyWaits(words, index, most) {
  let woken = 0;
  for (let entry = 0; entry < counts[Count.WAITS] && woken < most; entry++) {
    if (!waitIsPending[entry] || board.state[waitSeat[entry]] === State.DEAD) continue;
    if (waitBuffer[entry] !== bufferOf(words) || waitOffset[entry] !== words.byteOffset + 4 * index) continue;
    waitIsPending[entry] = 0;
    wake(waitSeat[entry], waitIsAsync[entry] ? Sleep.EVENT_LOOP : entry);
    woken++;
  }
  return woken;
}
