/** Holds each job's argument, as it was when the job was submitted, until the job has ended. */
import type { Transferable } from 'node:worker_threads';
import { PolyrhythmError } from '../../base/errors.js';
import { invalidOption } from '../../base/options.js';
import { decode, encode, Failure } from '../../memory/codec/codec.js';
import { copyInto } from '../../memory/codec/copy.js';
import { roundUp } from '../../memory/layout.js';
import { Area, type Board, Slot } from '../shared/board.js';
import { BY_PORT, Memory } from '../shared/memory.js';
import { packParcel } from '../shared/parcels.js';
import { cloneFailure } from '../shared/transfers.js';
import { safeToTransfer } from '../../threads/transfers.js';
import type { Job } from './job.js';

export const ARGUMENT = 'The argument';

const SLAB_BYTES = 32 * 1024;
const WORD_BYTES = 4;

export interface Parcel {
  readonly packed: unknown;
  readonly transfers: Transferable[];
}

type Write = (memory: Memory, start: number, end: number) => number;

export class ArgumentStore {
  readonly #board: Board;
  /** Small arguments share a slab, which the garbage collector frees with the last of their jobs. */
  #slab = new Memory(new ArrayBuffer(SLAB_BYTES));
  #slabEnd = 0;
  /** Larger ones fill a block of the board, which is used afresh once its last job has ended. */
  readonly #blocks = Array.from({ length: Area.BLOCKS }, () => ({ jobs: 0, usedBytes: 0 }));
  #block = 0;
  /** While every block is in use, they wait in private memory. */
  #overflow: Memory | undefined;
  #overflowEnd = 0;
  /** A getter in an argument may submit a job of its own. */
  #isEncoding = false;

  constructor(board: Board) {
    this.#board = board;
  }

  /** Throws if the argument cannot be sent. */
  load(job: Job, argument: unknown, transferList: readonly unknown[] | undefined): void {
    const canEncode = transferList === undefined && job.route.id !== BY_PORT && !this.#isEncoding;
    const end = canEncode ? this.#encode(job, argument) : Failure.Refused;
    if (end >= 0) return;
    const transfers = safeToTransfer(transferList ?? []);
    const [packed, cargo] = packParcel(argument, ARGUMENT);
    if (transfers.length > 0 || cargo !== undefined) checkCanMove(job);
    job.cargo = cargo;
    job.parcel = { packed, transfers };
  }

  /** Cuts a parcel loose from the caller's buffers, which posting it does too. Throws if it cannot be sent. */
  seal(job: Job): void {
    try {
      job.parcel = structuredClone(job.parcel, { transfer: job.parcel!.transfers });
    } catch (cause) {
      throw cloneFailure(ARGUMENT, cause);
    }
  }

  /** Whether its argument is too large for a slot, and has found no room on the board yet. */
  isOverflow({ memory, start, end }: Job): boolean {
    return memory !== this.#board && end - start > Slot.INLINE_BYTES && memory !== undefined;
  }

  /** Moves an overflow to the board, if there is room by now. */
  tryToFit(job: Job): boolean {
    const bytes = job.memory!.bytes.subarray(job.start, job.end);
    const write: Write = (memory, start, end) =>
      start + bytes.length > end ? Failure.NoRoom : (copyInto(memory.bytes, start, bytes), start + bytes.length);
    return !this.#isEncoding && this.#toBoard(job, write) >= 0;
  }

  /** For an overflow that must not wait for room. */
  toParcel(job: Job): void {
    job.parcel = { packed: packParcel(decode(job.memory!, job.start), ARGUMENT)[0], transfers: [] };
    job.memory = undefined;
  }

  release(job: Job): void {
    if (job.memory === this.#board) {
      const block = this.#blocks[Math.floor((job.start - this.#board.blocksAt) / Area.BLOCK_BYTES)];
      if (--block.jobs === 0) block.usedBytes = 0;
    }
    job.cargo?.discard();
    job.memory = job.parcel = job.cargo = undefined;
  }

  /** For when no job is left. */
  rewind(): void {
    if (this.#isEncoding) return;
    this.#slabEnd = 0;
    this.#overflow = undefined;
  }

  #encode(job: Job, argument: unknown): number {
    this.#isEncoding = true;
    try {
      const end = this.#toSlab(job, argument);
      return end === Failure.NoRoom ? this.#encodeLarge(job, argument) : end;
    } finally {
      this.#isEncoding = false;
    }
  }

  #toSlab(job: Job, argument: unknown): number {
    if (this.#slabEnd + Slot.INLINE_BYTES > SLAB_BYTES) {
      this.#slab = new Memory(new ArrayBuffer(SLAB_BYTES));
      this.#slabEnd = 0;
    }
    const start = this.#slabEnd;
    const end = encode(argument, this.#slab, start, start + Slot.INLINE_BYTES);
    if (end < 0) return end;
    job.memory = this.#slab;
    job.start = start;
    return (job.end = this.#slabEnd = (end + WORD_BYTES - 1) & -WORD_BYTES);
  }

  #encodeLarge(job: Job, argument: unknown): number {
    const write: Write = (memory, start, end) => encode(argument, memory, start, end);
    const end = this.#toBoard(job, write);
    if (end !== Failure.NoRoom || this.#blocks.some(({ jobs }) => jobs === 0)) return end;
    const overflowEnd = this.#overflow === undefined ? end : this.#toOverflow(job, write);
    if (overflowEnd !== Failure.NoRoom || (this.#overflow !== undefined && this.#overflowEnd === 0)) return overflowEnd;
    this.#overflow = new Memory(Buffer.allocUnsafeSlow(Area.BLOCK_BYTES).buffer);
    this.#overflowEnd = 0;
    return this.#toOverflow(job, write);
  }

  #toOverflow(job: Job, write: Write): number {
    const end = write(this.#overflow!, this.#overflowEnd, Area.BLOCK_BYTES);
    if (end < 0) return end;
    job.memory = this.#overflow;
    job.start = this.#overflowEnd;
    return (job.end = this.#overflowEnd = roundUp(end, WORD_BYTES));
  }

  #toBoard(job: Job, write: Write): number {
    const wasEmpty = this.#blocks[this.#block].jobs === 0;
    const end = this.#toBlock(job, write);
    if (end !== Failure.NoRoom || wasEmpty) return end;
    const empty = this.#blocks.findIndex(({ jobs }) => jobs === 0);
    if (empty < 0) return end;
    this.#block = empty;
    return this.#toBlock(job, write);
  }

  #toBlock(job: Job, write: Write): number {
    const block = this.#blocks[this.#block];
    const blockAt = this.#board.blocksAt + this.#block * Area.BLOCK_BYTES;
    const start = blockAt + block.usedBytes;
    const end = write(this.#board, start, blockAt + Area.BLOCK_BYTES);
    if (end < 0) return end;
    block.jobs++;
    block.usedBytes = roundUp(end - blockAt, Float64Array.BYTES_PER_ELEMENT);
    job.memory = this.#board;
    job.start = start;
    return end;
  }
}

function checkCanMove({ plan, target }: Job): void {
  if (plan.retries > 0) {
    throw invalidOption(
      'The retries of a job',
      plan.retries,
      '0 if its argument moves, since a thread takes that along',
    );
  }
  if (target === undefined) return;
  throw new PolyrhythmError(
    'ERR_INVALID_MESSAGE',
    'The argument of broadcast() cannot move to each thread. Send a copy.',
  );
}
