export type { Cursor } from './cursor.js';
export type { Entry } from './entry.js';
export type { SortedMapBatch } from './map-lock.js';
export type { SortedMapOptions, SortedMapRange, SortedMapType, SortedMapValue } from './map-options.js';
export type { Reservation } from './reservation.js';
export { Revocable, type CleanUp } from './revocable.js';
export { SortedMap } from './sorted-map.js';
