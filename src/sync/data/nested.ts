import { Region, type RegionHandle } from '../../memory/region.js';
import type { Handle, SharedObject } from '../../memory/shared-object.js';

/** A shared object that is a part of another, from the handle in that one's settings. */
export function nested<Part extends SharedObject>(handle: Handle<Part>, kind: new (options: never) => Part): Part {
  return Region.attach(handle as RegionHandle, (region) => new kind(region as never)) as Part;
}
