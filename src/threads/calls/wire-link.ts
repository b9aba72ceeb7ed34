import type { Socket } from 'node:net';
import { FrameSplitter, fromFrame, toFrame } from './frames.js';
import type { Link } from './link.js';

/** A stream of bytes each way between two processes. */
export interface Wire {
  write(bytes: Uint8Array): void;
  read(receive: (bytes: Uint8Array) => void): void;
  flushed?(): Promise<void>;
}

export function wireOver(socket: Socket): Wire {
  // A pipe breaks only when the other process ends, which is dealt with where that is reported.
  socket.on('error', () => {});
  return {
    write: (bytes) => void socket.write(bytes),
    read: (receive) => void socket.on('data', receive),
    flushed: () => new Promise((resolve) => socket.write('', () => resolve())),
  };
}

/** A link between two processes. What is in a transfer list is copied like the rest. */
export class WireLink implements Link {
  readonly #wire: Wire;
  #receive: ((message: unknown[]) => void) | undefined;

  constructor(wire: Wire) {
    this.#wire = wire;
  }

  send(message: unknown[]): void {
    this.#wire.write(toFrame(message));
  }

  listen(receive: (message: unknown[]) => void): void {
    const splitter = new FrameSplitter();
    this.#receive = receive;
    this.#wire.read((bytes) => {
      for (const frame of splitter.split(bytes)) this.#receive?.(fromFrame(frame) as unknown[]);
    });
  }

  async flushed(): Promise<void> {
    await this.#wire.flushed?.();
  }

  close(): void {
    this.#receive = undefined;
  }
}
