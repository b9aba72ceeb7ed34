import { ThreadScheduler } from './thread-scheduler.js';

export class Scheduler<Context = undefined> extends ThreadScheduler<Context> {}
