export { abandon, commit, default, drain, prepare } from '../src/config/live/child-module.js';
