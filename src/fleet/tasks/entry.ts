/** A task as Redis has it. */
export interface FleetEntry {
  readonly name: string;
  /** Such as `'every 5000/1 0'` or `'cron Europe/Oslo 0 9 * * 1-5'`. */
  readonly schedule: string;
  /** When its next tick is due, or the one that is running was, in milliseconds since 1970. */
  readonly next: number;
}
