import { serveAsSentinel } from '../src/hierarchy/processes/sentinel.js';
import { TreeTable } from '../src/hierarchy/tree/table.js';
import { linkToStarter } from '../src/threads/calls/linked-thread.js';

const { link, data } = linkToStarter<SharedArrayBuffer>();

serveAsSentinel(link, new TreeTable(data));
