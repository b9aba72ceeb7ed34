import { bindToThread } from '../../base/thread-bound.js';
import type { MapCore } from './map-core.js';
import { Field, NIL, type Side } from './nodes.js';

/**
 * A position in a `SortedMap`. It holds no lock, and survives any change by any thread: if its key is removed, it
 * stands in the gap, and moves on from there. Each call is one atomic step.
 */
export class Cursor<Value> {
  static {
    bindToThread(this);
  }

  readonly #core: MapCore<Value>;
  /** Where the key was last seen, which saves a search for as long as it stays there. */
  #node: number;
  #key: number;
  #value: Value;

  /** @internal */
  constructor(core: MapCore<Value>, node: number) {
    this.#core = core;
    this.#node = node;
    this.#key = core.tree.keyOf(node);
    this.#value = core.valueAt(node);
  }

  /** @internal At the nearest key on one side of `key`. */
  static near<Value>(core: MapCore<Value>, key: number, side: Side, orAt: boolean): Cursor<Value> | undefined {
    return core.lock.hold(() => {
      const node = core.tree.nearest(key, side, orAt);
      return node === NIL ? undefined : new Cursor(core, node);
    });
  }

  /** The key at which it stands. */
  get key(): number {
    return this.#key;
  }

  /** A copy of the value, as it was when the cursor came here or last set it. */
  get value(): Value {
    return this.#value;
  }

  /** Moves to the next larger key. With none, it stays and returns false. */
  next(): boolean {
    return this.#move(Field.RIGHT);
  }

  /** Moves to the next smaller key. With none, it stays and returns false. */
  previous(): boolean {
    return this.#move(Field.LEFT);
  }

  /** What `next()` would move to. */
  peekNext(): [key: number, value: Value] | undefined {
    return this.#peek(Field.RIGHT);
  }

  /** What `previous()` would move to. */
  peekPrevious(): [key: number, value: Value] | undefined {
    return this.#peek(Field.LEFT);
  }

  /** Replaces the value. False if the key is no longer in the map. */
  set(value: Value): boolean {
    const core = this.#core;
    core.stage(value);
    return core.lock.hold(() => {
      const node = this.#ownNode();
      if (node === NIL) return false;
      core.overwrite(node);
      this.#value = core.valueAt(node);
      return true;
    });
  }

  /** Removes the key, and stays in the gap. False if it was gone already. */
  remove(): boolean {
    return this.#core.lock.hold(() => this.#core.remove(this.#ownNode()));
  }

  #move(side: Side): boolean {
    const core = this.#core;
    return core.lock.hold(() => {
      const node = this.#neighbour(side);
      if (node === NIL) return false;
      this.#node = node;
      this.#key = core.tree.keyOf(node);
      this.#value = core.valueAt(node);
      return true;
    });
  }

  #peek(side: Side): [number, Value] | undefined {
    const core = this.#core;
    return core.lock.hold(() => {
      const node = this.#neighbour(side);
      return node === NIL ? undefined : [core.tree.keyOf(node), core.valueAt(node)];
    });
  }

  #ownNode(): number {
    return this.#core.store.holds(this.#node, this.#key) ? this.#node : this.#core.tree.find(this.#key);
  }

  #neighbour(side: Side): number {
    const { store, tree } = this.#core;
    return store.holds(this.#node, this.#key) ? tree.neighbour(this.#node, side) : tree.nearest(this.#key, side, false);
  }
}
