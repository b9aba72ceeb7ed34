/** Holds each job's argument, as it was when the job was submitted, until the job has ended. */
import type { Transferable } from 'node:worker_threads';
import { PolyrhythmError } from '../../base/errors.js';
import { invalidOption } from '../../base/options.js';
import { encode, Failure } from '../../memory/codec/codec.js';
import { roundUp } from '../../memory/layout.js';
import { unpackValue } from '../../threads/parcel.js';
import { Area, type Board, Slot } from '../shared/board.js';
import { BY_PORT, Memory } from '../shared/memory.js';
import { packParcel } from '../shared/parcels.js';
import { cloneFailure, safeToTransfer } from '../shared/transfers.js';
import type { Job } from './job.js';

export const ARGUMENT = 'The argument';

const SLAB_BYTES = 32 * 1024;
const WORD_BYTES = 4;

export interface Parcel {
  readonly packed: unknown;
  readonly transfers: Transferable[];
  /** It is a parcel only because the board was full. */
  mayFitLater: boolean;
}

export class ArgumentStore {
  readonly #board: Board;
  /** Small arguments share a slab, which the garbage collector frees with the last of their jobs. */
  #slab = new Memory(new ArrayBuffer(SLAB_BYTES));
  #slabEnd = 0;
  /** Larger ones fill a block of the board, which is used afresh once its last job has ended. */
  readonly #blocks = Array.from({ length: Area.BLOCKS }, () => ({ jobs: 0, usedBytes: 0 }));
  #block = 0;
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
    const mayFitLater = end === Failure.NoRoom && this.#blocks.every(({ jobs }) => jobs > 0);
    job.parcel = { packed, transfers, mayFitLater };
  }

  /** Cuts a parcel loose from the caller's buffers, which posting it does too. Throws if it cannot be sent. */
  seal(job: Job): void {
    try {
      job.parcel = structuredClone(job.parcel, { transfer: job.parcel!.transfers });
    } catch (cause) {
      throw cloneFailure(ARGUMENT, cause);
    }
  }

  /** Moves a parcel to the board if there is room by now. */
  tryAgain(job: Job, parcel: Parcel): void {
    parcel.mayFitLater = false;
    if (!this.#isEncoding && this.#encode(job, unpackValue(parcel.packed)) >= 0) job.parcel = undefined;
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
    if (!this.#isEncoding) this.#slabEnd = 0;
  }

  #encode(job: Job, argument: unknown): number {
    this.#isEncoding = true;
    try {
      const end = this.#toSlab(job, argument);
      return end === Failure.NoRoom ? this.#toBoard(job, argument) : end;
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

  #toBoard(job: Job, argument: unknown): number {
    const wasEmpty = this.#blocks[this.#block].jobs === 0;
    const end = this.#toBlock(job, argument);
    if (end !== Failure.NoRoom || wasEmpty) return end;
    const empty = this.#blocks.findIndex(({ jobs }) => jobs === 0);
    if (empty < 0) return end;
    this.#block = empty;
    return this.#toBlock(job, argument);
  }

  #toBlock(job: Job, argument: unknown): number {
    const block = this.#blocks[this.#block];
    const blockAt = this.#board.blocksAt + this.#block * Area.BLOCK_BYTES;
    const start = blockAt + block.usedBytes;
    const end = encode(argument, this.#board, start, blockAt + Area.BLOCK_BYTES);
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
