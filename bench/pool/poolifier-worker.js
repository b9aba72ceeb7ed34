import { ThreadWorker } from 'poolifier';
import { add, ends, work } from './jobs.js';

export default new ThreadWorker({ add, ends, work });
