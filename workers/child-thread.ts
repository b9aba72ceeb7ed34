import { Resident } from '../src/hierarchy/inside/resident.js';
import type { ThreadSeat } from '../src/hierarchy/supervision/thread-runner.js';
import { TreeTable } from '../src/hierarchy/tree/table.js';
import { createMember } from '../src/scheduler/scheduler.js';
import { linkToStarter } from '../src/threads/calls/linked-thread.js';
import { installDirectLogs } from '../src/threads/logs.js';

const { link, data } = linkToStarter<ThreadSeat>();

installDirectLogs();
new Resident({ link, seat: { table: new TreeTable(data.table), index: data.index } }, createMember);
