import { serveAsGateway } from '../src/hierarchy/processes/gateway.js';
import { linkToStarter } from '../src/threads/calls/linked-thread.js';

serveAsGateway(linkToStarter().link);
