// Runs a scenario under every schedule within the bounds, depth first.
import { once } from 'node:events';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { homeTable } from '../../../src/memory/threads.ts';
import { enterRun, scenarioOf } from './actor.js';
import { board, buffer, Count, DIRECTOR, logs, MOST_ACTORS, MOST_DECISIONS, run, State } from './board.js';
import { NO_ACTION } from './choices.js';
import { runToEnd, tidyUp } from './event-loop.js';
import { formatSchedule, parseSchedule } from './schedule.js';
import { OVER, step } from './turns.js';

const { counts, plan, state, untried } = board;
const actors = [];
const table = new Int32Array(homeTable().buffer);
/** The table of live threads with everyone in it, which brings the dead back to life for the next run. */
let fullTable;

export function direct(scenarios) {
  parentPort.on('message', (job) =>
    explore(scenarios, job).then(
      (verdict) => parentPort.postMessage({ verdict }),
      (error) => parentPort.postMessage({ error }),
    ),
  );
}

async function explore(scenarios, job) {
  const scenario = scenarioOf(scenarios, job);
  const names = Object.keys(scenario.threads);
  await hire(names.length);
  names[DIRECTOR] = 'after';
  plan.fill(NO_ACTION);
  const replay = async (runs) => {
    await runOnce(scenario, names, { ...job, preemptions: MOST_DECISIONS, deaths: MOST_ACTORS, tracing: true });
    const failure = logs.failure.lines().join('\n') || undefined;
    return { runs, failure, schedule: formatSchedule(plan, names), trace: logs.trace.lines() };
  };
  if (job.schedule !== undefined) {
    parseSchedule(job.schedule, names, plan);
    return replay(1);
  }
  for (let runs = 1; ; runs++) {
    await runOnce(scenario, names, job);
    const failure = logs.failure.lines().join('\n');
    if (failure) {
      const verdict = await replay(runs);
      return {
        ...verdict,
        failure: verdict.failure ?? `${failure}\nIts replay passed: the code or the scenario varies.`,
      };
    }
    const last = untried.subarray(0, counts[Count.DECISIONS]).findLastIndex((action) => action !== NO_ACTION);
    if (last === -1) return { runs };
    plan.fill(NO_ACTION, last)[last] = untried[last];
  }
}

async function hire(count) {
  if (count > MOST_ACTORS) throw new Error(`A scenario may have ${MOST_ACTORS} threads.`);
  if (fullTable) table.set(fullTable);
  while (actors.length < count) {
    const { source } = workerData;
    actors.push(new Worker(source, { eval: true, workerData: { seat: actors.length, board: buffer } }));
    await once(actors.at(-1), 'message');
  }
  fullTable = table.slice();
}

async function runOnce(scenario, names, { name, given, preemptions, deaths, tracing = false }) {
  await tidyUp();
  table.set(fullTable);
  for (const log of Object.values(logs)) log.clear();
  for (const row of [state, board.alarmsRung, board.isMortal, counts.subarray(Count.RUN + 1)]) row.fill(0);
  run.isScheduled = false;
  try {
    const shared = await scenario.setup();
    const script = { name, given, names, number: counts[Count.RUN], ...pack(shared) };
    enterRun(script);
    Object.keys(scenario.threads).forEach((thread, at) => {
      actors[at].postMessage(script);
      state[at] = State.READY;
      board.isMortal[at] = scenario.mortal?.includes(thread) ?? true;
    });
    counts[Count.PREEMPTIONS_LEFT] = preemptions;
    counts[Count.DEATHS_LEFT] = deaths;
    counts[Count.TRACING] = tracing;
    run.isScheduled = true;
    step();
    state[DIRECTOR] = State.READY;
    const dead = names.filter((_, at) => state[at] === State.DEAD);
    await runToEnd(() => scenario.after?.(shared, { dead, notes: logs.notes.lines() }));
  } catch (error) {
    if (error !== OVER) throw error;
  } finally {
    counts[Count.RUN]++;
  }
}

function pack(shared) {
  const [handles, plain, buffers] = [{}, {}, new Set()];
  for (const [name, value] of Object.entries(shared)) {
    if (value?.handle) handles[name] = value.handle;
    else plain[name] = value;
  }
  const collect = (value) => {
    if (value instanceof SharedArrayBuffer) buffers.add(value);
    else if (ArrayBuffer.isView(value)) collect(value.buffer);
    else if (typeof value === 'object' && value !== null) Object.values(value).forEach(collect);
  };
  collect([handles, plain]);
  // A thread reaches the table through the object that it inherited, not through the one in a handle.
  buffers.delete(table.buffer);
  return { handles, plain, buffers: [...buffers] };
}
