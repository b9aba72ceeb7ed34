/**
 * The state of one scope. Nothing in this folder recurses.
 *
 * | state      | meaning                                                       |
 * | ---------- | ------------------------------------------------------------- |
 * | open       | takes work                                                    |
 * | cancelling | aborted, and waits for its jobs and children                  |
 * | cleaning   | waits for one of its clean-ups, and is then cancelling again  |
 * | ended      | final                                                         |
 *
 * A parent holds a child only while a cancellation would have something to do there, so one that is dropped when its
 * work is done is garbage. A child that is not held finds out by `isAborted()` that it has been cancelled meanwhile.
 */
import { show } from '../../base/errors.js';
import type { Frame } from '../running/current.js';
import type { Executor } from '../running/executor.js';
import type { JobRun } from '../running/job-run.js';
import type { Scope } from '../scope.js';
import { Abortable, type Watch } from './abortable.js';
import { CleanUp } from './clean-up.js';
import { reviewSoon } from './ending.js';
import type { Failure } from './failure.js';
import { link } from './siblings.js';
import { releaseWaiters, type Waiter } from './waiters.js';

let created = 0;

export class ScopeNode extends Abortable implements Frame {
  readonly sequence = created++;
  state: 'open' | 'cancelling' | 'cleaning' | 'ended' = 'open';
  /** Whether it is in its parent's list of children. */
  isHeld = false;
  /** Its jobs that are queued or running, its busy children, and one for itself while it ends. */
  busy = 0;
  older: ScopeNode | undefined;
  younger: ScopeNode | undefined;
  lastChild: ScopeNode | undefined;
  lastJob: JobRun | undefined;
  lastCleanUp: CleanUp | undefined;
  values: Map<unknown, unknown> | undefined;
  failures: Failure[] | undefined;
  waiters: Set<Waiter> | undefined;
  /** Takes its failures, which then cancel nothing. */
  handle: ((failure: Failure) => void) | undefined;
  /** Stops listening to the signal that it was given. */
  forgetSignal: (() => void) | undefined;
  facade: Scope | undefined;

  constructor(
    readonly executor: Executor,
    readonly parent: ScopeNode | undefined,
    readonly name: string | undefined,
  ) {
    super();
  }

  get scope(): ScopeNode {
    return this;
  }

  get owner(): Abortable {
    return this;
  }

  get title(): string {
    return this.name === undefined ? 'a scope' : `scope ${show(this.name)}`;
  }

  get hasMembers(): boolean {
    return this.lastJob !== undefined || this.lastChild !== undefined;
  }

  get needsHolding(): boolean {
    if (this.hasMembers || this.busy > 0) return true;
    return (
      this.state === 'open' && Boolean(this.lastCleanUp || this.controller || this.forgetSignal || this.watches?.size)
    );
  }

  addCleanUp(call: () => unknown): void {
    hold(this);
    this.lastCleanUp = CleanUp.add(this, call, this.lastCleanUp);
  }

  override isAborted(): boolean {
    if (this.state === 'open' && !this.isHeld) catchUp(this);
    return this.reason !== undefined;
  }

  override signal(): AbortSignal {
    if (!this.isAborted()) hold(this);
    return super.signal();
  }

  override adopt(watch: Watch): void {
    hold(this);
    super.adopt(watch);
  }

  override unwatch(watch: Watch): void {
    super.unwatch(watch);
    if (this.isHeld && !this.needsHolding) reviewSoon(this);
  }
}

export function hold(node: ScopeNode): void {
  for (; node.parent && !node.isHeld; node = node.parent) {
    node.isHeld = true;
    node.parent.lastChild = link(node.parent.lastChild, node);
  }
}

export function beginWork(node: ScopeNode | undefined): void {
  while (node && node.busy++ === 0) node = node.parent;
}

export function endWork(node: ScopeNode | undefined): void {
  for (; node && --node.busy === 0; node = node.parent) if (node.waiters) releaseWaiters(node);
}

export function lookUp(node: ScopeNode | undefined, key: unknown): unknown {
  while (node && !node.values?.has(key)) node = node.parent;
  return node?.values!.get(key);
}

function catchUp(node: ScopeNode): void {
  let known = node;
  while (known.state === 'open' && !known.isHeld && known.parent) known = known.parent;
  if (known.state === 'open') return;
  for (; node !== known; node = node.parent!) [node.state, node.reason] = ['ended', known.reason];
}
