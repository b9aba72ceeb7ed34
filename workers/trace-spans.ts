export { spanThread as default } from '../src/metrics/tracing/span-thread.js';
