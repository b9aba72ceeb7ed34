import type { Kinds } from '../../memory/shared-object.js';
import { Revocable } from './revocable.js';
import { SortedMap } from './sorted-map.js';

export const kinds: Kinds = { Revocable, SortedMap };
