export { enterJob as default } from '../src/metrics/tracing/jobs.js';
