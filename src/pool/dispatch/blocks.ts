/** The shared memory for arguments that do not fit in a slot. It grows with a burst, and is given back after it. */
import { countSharedBytes } from '../../memory/pressure.js';
import { Timer } from '../../time/timer.js';
import { Memory } from '../shared/memory.js';
import type { PoolThread } from '../threads/thread.js';

const enum Bytes {
  SMALLEST = 4 << 20,
  LARGEST = 64 << 20,
  IN_ALL = 1 << 30,
}

const GROWTH = 4;
/** The first write to a page costs about ten times a later one, so a block outlasts the gaps between bursts. */
const SWEEP_MS = 10_000;

/** Filled from its start, and afresh once its last job has ended. Its pages take memory only once they are written. */
export class Block {
  readonly memory: Memory;
  jobs = 0;
  usedBytes = 0;
  isUsedSinceSweep = true;

  constructor(
    readonly id: number,
    readonly byteLength: number,
  ) {
    this.memory = new Memory(new SharedArrayBuffer(byteLength));
  }

  admit(end: number): void {
    this.jobs++;
    this.usedBytes = end;
    this.isUsedSinceSweep = true;
  }

  release(): void {
    if (--this.jobs === 0) this.usedBytes = 0;
  }
}

export class Blocks {
  readonly #threads: readonly PoolThread[];
  #all: Block[] = [];
  #current: Block | undefined;
  #made = 0;
  #sweep: Timer | undefined;

  constructor(threads: readonly PoolThread[]) {
    this.#threads = threads;
  }

  /** The one to try first. */
  get current(): Block | undefined {
    return this.#current ?? this.#takeEmpty(Bytes.SMALLEST);
  }

  /** The one to try when a value did not fit in `full`, unless that would pass a limit. */
  after(full: Block): Block | undefined {
    return this.#takeEmpty(full.jobs === 0 ? GROWTH * full.byteLength : Bytes.SMALLEST);
  }

  /** A thread reads its letters before it claims a job, so it has every block that was made before that job. */
  introduceTo(thread: PoolThread, blocks = this.#all): void {
    for (const { id, memory } of blocks) thread.post({ kind: 'block', id, buffer: memory.buffer });
  }

  #takeEmpty(leastBytes: number): Block | undefined {
    const block = this.#all.find(({ jobs, byteLength }) => jobs === 0 && byteLength >= leastBytes);
    const taken = block ?? this.#make(leastBytes);
    if (taken) this.#current = taken;
    return taken;
  }

  #make(byteLength: number): Block | undefined {
    const totalBytes = this.#all.reduce((sum, block) => sum + block.byteLength, byteLength);
    if (byteLength > Bytes.LARGEST || totalBytes > Bytes.IN_ALL) return undefined;
    const block = new Block(++this.#made, byteLength);
    this.#all.push(block);
    for (const thread of this.#threads) this.introduceTo(thread, [block]);
    this.#planSweep();
    return block;
  }

  #planSweep(): void {
    if (this.#all.length === 1 || this.#sweep !== undefined) return;
    this.#sweep = new Timer(SWEEP_MS, () => {
      this.#sweep = undefined;
      // Blocks in unread letters stay alive, so behind a long job each burst would add its own.
      if (this.#threads.every((thread) => thread.hasReadLetters)) this.#dropUnused();
      this.#planSweep();
    }).keepAlive(false);
  }

  /** The first block stays, since it is all that most pools need. */
  #dropUnused(): void {
    const dropped = this.#all.slice(1).filter(({ jobs, isUsedSinceSweep }) => jobs === 0 && !isUsedSinceSweep);
    this.#all = this.#all.filter((block) => !dropped.includes(block));
    this.#current = this.#all[0];
    for (const block of this.#all) block.isUsedSinceSweep = false;
    if (dropped.length === 0) return;
    for (const thread of this.#threads) thread.post({ kind: 'drop', ids: dropped.map(({ id }) => id) });
    for (const { byteLength } of dropped) countSharedBytes(byteLength);
  }
}
