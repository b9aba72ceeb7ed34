// One round of one contender, in a process of its own: node bench/harness/round.js SUITE/ROW CONTENDER
import { loadSuite } from './suites.js';

const [id, contender] = process.argv.slice(2);
const [suite, row] = id.split('/');
const figures = await (await loadSuite(suite))[row].contenders[contender]();
process.stdout.write(`\n${JSON.stringify(figures)}`, () => process.exit());
