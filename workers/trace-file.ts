export { recordThread as default } from '../src/metrics/tracing/record-thread.js';
