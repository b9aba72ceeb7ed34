// Decides who runs next, and records what else could have been decided.
import { board, Count, DIRECTOR, MOST_ACTORS, MOST_DECISIONS, run, seat, State } from './board.js';

/** An action is one of these plus a seat. */
export const Act = { RUN: 0, WAKE: 8, KILL: 16 };
export const SEAT_BITS = 7;
export const NO_ACTION = -1;

/** Why a sleeper could wake though nobody wakes it. A patrol is a safety net, which only a death may make necessary. */
export const Alarm = { NONE: 0, TIMEOUT: 1, PATROL: 2 };

const MOST_ALARMS = 12;
const SEATS = Array.from({ length: MOST_ACTORS + 1 }, (_, at) => at);
const { counts, state, alarm, alarmsRung } = board;

export class Stuck extends Error {}

/** The next action. Taking the turn from a thread that could go on costs a pre-emption, unless it is `offered`. */
export function decide(offered) {
  const goesOn = state[seat] === State.READY;
  const mayPreempt = counts[Count.PREEMPTIONS_LEFT] > 0 && seat !== DIRECTOR;
  const actions = goesOn ? [seat] : [];
  const addReady = () => {
    for (const at of SEATS) if (at !== seat && state[at] === State.READY) actions.push(at);
  };
  if (!goesOn || offered) addReady();
  if (actions.length === 0) actions.push(...whenAllSleep());
  const freeActions = actions.length;
  if (mayPreempt && goesOn && !offered) addReady();
  for (const at of mayPreempt ? SEATS : []) {
    if (hasAlarm(at) && !actions.includes(Act.WAKE + at)) actions.push(Act.WAKE + at);
  }
  if (goesOn && board.isMortal[seat] && counts[Count.DEATHS_LEFT] > 0) actions.push(Act.KILL + seat);

  const index = follow(actions);
  if (actions[index] >= Act.KILL) counts[Count.DEATHS_LEFT]--;
  else if (index >= freeActions) counts[Count.PREEMPTIONS_LEFT]--;
  return actions[index];
}

function follow(actions) {
  const decision = counts[Count.DECISIONS];
  if (decision === MOST_DECISIONS) throw new Stuck(`Livelock: no end after ${MOST_DECISIONS} steps.`);
  const planned = board.plan[decision];
  const index = planned === NO_ACTION ? 0 : actions.indexOf(planned);
  if (index === -1) throw new Stuck(`The schedule does not fit at step ${decision}: the code or the scenario varies.`);
  board.taken[decision] = actions[index];
  board.untried[decision] = actions[index + 1] ?? NO_ACTION;
  counts[Count.DECISIONS]++;
  return index;
}

function hasAlarm(at) {
  return state[at] === State.ASLEEP && alarm[at] !== Alarm.NONE;
}

/** Time passes only now. Alarms ring in rotation, so that one which cannot help does not crowd out one that can. */
function whenAllSleep() {
  const sleepers = SEATS.filter((at) => state[at] === State.ASLEEP);
  if (sleepers.length === 0) return [DIRECTOR];
  const mayPatrol = state.includes(State.DEAD);
  const due = sleepers.filter((at) => alarm[at] === Alarm.TIMEOUT || (mayPatrol && alarm[at] === Alarm.PATROL));
  const fewest = Math.min(...due.map((at) => alarmsRung[at]));
  if (fewest < MOST_ALARMS) return due.filter((at) => alarmsRung[at] === fewest).map((at) => Act.WAKE + at);
  const names = sleepers.map((at) => run.names[at]).join(' and ');
  throw new Stuck(`${mayPatrol ? 'No recovery' : 'Deadlock or lost wake-up'}: ${names} would wait for ever.`);
}
