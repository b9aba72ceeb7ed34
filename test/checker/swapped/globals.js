export { clearTimeout, performance, setImmediate, setInterval, setTimeout } from './time.js';
