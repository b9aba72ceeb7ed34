import type { Channel } from '../../sync/channels/channel.js';
import type { Finding, Path } from '../findings.js';
import type { SchedulerSpec } from '../format/schema.js';
import type { ScheduleChange } from './changes.js';

export type Channels = Readonly<Record<string, Channel>>;

/** What one scheduler is to be. */
export interface Order {
  readonly spec: SchedulerSpec;
  readonly channels: Channels;
}

/** As it is sent to a child. A process cannot be sent a channel, so it gets the names of those that it started with. */
export interface SentOrder {
  readonly spec: SchedulerSpec;
  readonly channels: Readonly<Record<string, Channel | undefined>>;
}

/** Where an error came from. */
export interface ErrorSource {
  /**
   * `'slow'`: a run outlasted `slowAfter`. `'restart'`: a child failed and starts again. `'child'`: it failed for good,
   * or did not stop in time. `'fleet'`: trouble with Redis.
   */
  readonly kind: 'task' | 'slow' | 'restart' | 'child' | 'reload' | 'fleet';
  /** Where it is in the file, such as `children.physics.tasks.step`. */
  readonly path: string;
}

export type Report = (error: Error, source: ErrorSource) => void;

/** What stays the same for a scheduler's whole life. */
export interface Home {
  readonly folder: string;
  readonly path: Path;
}

/** The `data` of a child. A restart gets it again, so it holds nothing that a reload can change. */
export interface ChildData extends Home {
  readonly bridged: Channels;
}

export interface ParentCalls {
  /** `undefined` for a new child, until the file is known to be good. */
  currentOrder(): SentOrder | undefined;
  report(report: { error: unknown; source: ErrorSource }): void;
}

export interface ChildCalls {
  prepare(order: SentOrder): Promise<Finding[]>;
  commit(order: SentOrder): Promise<Outcome>;
  abandon(): Promise<void>;
  drain(): Promise<void>;
}

export interface Outcome {
  readonly changes: ScheduleChange[];
  /** What no check could foresee: a `setup` that threw or left no room for a task, or a child that died meanwhile. */
  readonly findings: Finding[];
}

export function together(outcomes: readonly Partial<Outcome>[]): Outcome {
  return {
    changes: outcomes.flatMap(({ changes = [] }) => changes),
    findings: outcomes.flatMap(({ findings = [] }) => findings),
  };
}
