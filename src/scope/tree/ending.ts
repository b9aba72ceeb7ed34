/** How a scope ends: cancellation goes down the tree at once, and clean-ups and failures then come up it. */
import { show } from '../../base/errors.js';
import { isThenable } from '../../base/thenable.js';
import type { JobRun } from '../running/job-run.js';
import type { Abortable } from './abortable.js';
import { Failure } from './failure.js';
import { beginWork, endWork, hold, type ScopeNode } from './node.js';
import { unlink, youngestFirst } from './siblings.js';
import { printUnlessSeen } from './unseen.js';

/** A stack, so that of two children the younger cleans up first. */
const toReview: ScopeNode[] = [];
let isReviewDue = false;

export function cancel(top: ScopeNode, reason: unknown): void {
  if (top.isAborted()) return;
  hold(top);
  const aborted: Abortable[] = [];
  const stack = [top];
  for (let node; (node = stack.pop());) {
    if (node.state !== 'open') continue;
    node.state = 'cancelling';
    node.reason = reason;
    node.forgetSignal?.();
    beginWork(node);
    aborted.push(node);
    for (const job of jobsOf(node)) if (job.abort(reason)) aborted.push(job);
    if (node.lastChild) for (const child of childrenOf(node)) stack.push(child);
    else reviewSoon(node);
  }
  for (const each of aborted) each.announceAbort();
}

export function fail(node: ScopeNode, failure: Failure): void {
  if (node.handle) node.handle(failure);
  else failUnhandled(node, failure);
}

export function failUnhandled(node: ScopeNode, failure: Failure): void {
  const isOpen = !node.isAborted();
  if (node.state === 'ended') return printUnlessSeen(failure);
  (node.failures ??= []).push(failure);
  if (isOpen) cancel(node, failure.reason);
}

/** Looks again at a scope that may have nothing left to wait for. In a microtask, so never under the user's code. */
export function reviewSoon(node: ScopeNode): void {
  toReview.push(node);
  if (isReviewDue) return;
  isReviewDue = true;
  void Promise.resolve().then(reviewAll);
}

/** Names the jobs and clean-ups that have not ended. */
export function describeRunning(top: ScopeNode): string[] {
  const names = new Set<string>();
  const stack = [top];
  for (let node; (node = stack.pop());) {
    if (node.state === 'cleaning') names.add(`a clean-up of ${node.title}`);
    for (const { name } of jobsOf(node)) names.add(`${name ? `job ${show(name)}` : 'a job'} of ${node.title}`);
    for (const child of childrenOf(node)) stack.push(child);
  }
  return [...names];
}

/** A child joins the list when it is first needed, which may be long after it was made. */
function childrenOf({ lastChild }: ScopeNode): ScopeNode[] {
  if (!lastChild) return [];
  return lastChild.older ? youngestFirst(lastChild).sort((a, b) => b.sequence - a.sequence) : [lastChild];
}

function jobsOf({ lastJob }: ScopeNode): JobRun[] {
  return lastJob ? youngestFirst(lastJob).reverse() : [];
}

function reviewAll(): void {
  for (let node; (node = toReview.pop());) {
    while (node.state === 'cancelling' && !node.hasMembers) {
      if (node.lastCleanUp) cleanUp(node);
      else end(node);
    }
    if (!node.isHeld || node.needsHolding) continue;
    node.isHeld = false;
    const parent = node.parent!;
    parent.lastChild = unlink(parent.lastChild!, node);
    toReview.push(parent);
  }
  isReviewDue = false;
}

function cleanUp(node: ScopeNode): void {
  const last = node.lastCleanUp!;
  node.lastCleanUp = last.older;
  const onError = (error: unknown): void => fail(node, new Failure(error));
  try {
    const result = last.run();
    if (!isThenable(result)) return;
    const settled = Promise.resolve(result).then(undefined, onError);
    node.state = 'cleaning';
    void settled.then(() => {
      node.state = 'cancelling';
      reviewSoon(node);
    });
  } catch (error) {
    onError(error);
  }
}

function end(node: ScopeNode): void {
  const { failures, parent } = node;
  node.state = 'ended';
  if (!failures) return endWork(node);
  const climbing = parent && !node.waiters?.size ? failures.filter((failure) => !failure.isClaimed) : [];
  const staying = climbing.length > 0 ? failures.filter((failure) => failure.isClaimed) : failures;
  // Before the parent can look idle to those who wait for it.
  if (climbing.length > 0) fail(parent!, Failure.combine(climbing));
  endWork(node);
  staying.forEach(printUnlessSeen);
}
