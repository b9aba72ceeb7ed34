export { echo, holdPeriod, pong } from '../src/cli/doctor/probe.js';
