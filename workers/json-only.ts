export { divertOutput as default } from '../src/cli/json-only.js';
