import type { Kinds } from '../../memory/shared-object.js';

export const kinds: Kinds = {};
