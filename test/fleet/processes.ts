import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { Log, until } from './support.js';

/** Nodes in processes of their own, with one task. In `log`, a tick counts as run only once its run has ended. */
export class Processes {
  log = new Log();
  events = [];
  nodes = [];

  constructor(redis, settings) {
    this.env = { ...process.env, POLYRHYTHM_REDIS_URL: redis.url };
    this.settings = settings;
  }

  async add(own = {}) {
    const args = [JSON.stringify({ ...this.settings, ...own })];
    const options = { env: this.env, execArgv: [], stdio: ['ignore', 'pipe', 'inherit', 'ipc'] };
    const node = fork(new URL('node.js', import.meta.url), args, options);
    onTestFinished(() => void node.kill('SIGKILL'));
    const lines = createInterface(node.stdout).on('line', (line) => {
      const event = { ...JSON.parse(line), node };
      this.events.push(event);
      if (event.event === 'end') this.log.run(event);
      if (event.event === 'miss') this.log.onMiss(event);
    });
    this.nodes.push(Object.assign(node, { ended: Promise.all([once(node, 'exit'), once(lines, 'close')]) }));
    await until(() => this.all('added').some((event) => event.node === node));
    return node;
  }

  all(kind) {
    return this.events.filter(({ event }) => event === kind);
  }

  /** Has `node` stay in its next run, and gives that tick. */
  async hold(node) {
    const held = () => this.all('start').find((start) => start.isHeld && start.node === node);
    node.send('hold');
    await until(held);
    return held();
  }

  /** Gives the exit codes of those that were still alive. */
  async close() {
    const alive = this.nodes.filter(({ signalCode }) => signalCode === null);
    for (const node of alive) node.disconnect();
    await Promise.all(this.nodes.map(({ ended }) => ended));
    return alive.map(({ exitCode }) => exitCode);
  }
}
