import { Resident } from '../src/hierarchy/inside/resident.js';
import { dwellInProcess, leaveSignalsToParent } from '../src/hierarchy/processes/dwelling.js';
import { createMember } from '../src/scheduler/scheduler.js';
import { installDirectLogs } from '../src/threads/logs.js';

installDirectLogs();

const resident = new Resident(dwellInProcess(), createMember);

leaveSignalsToParent(() => resident.expectsStop);
