import type { Kinds } from '../../memory/shared-object.js';
import { SortedMap } from './sorted-map.js';

export const kinds: Kinds = { SortedMap };
