import { invalidArgument } from '../base/options.js';

type Listener = (...args: never[]) => unknown;
/** The arguments of each event, by its name. */
export type EventMap<Events> = Record<keyof Events, unknown[]>;

interface Subscription {
  readonly listener: Listener;
  readonly once: boolean;
}

/** The methods of Node's `EventEmitter`, typed, for any engine. `events.once()` and `events.on()` accept it. */
export abstract class Emitter<Events extends EventMap<Events>> {
  /** A list is replaced and never changed, so an `emit` that is under way is not disturbed. */
  readonly #subscriptions = new Map<keyof Events, readonly Subscription[]>();

  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => unknown): this {
    return this.#store(name, [...this.#list(name), subscription(listener, false)]);
  }

  once<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => unknown): this {
    return this.#store(name, [...this.#list(name), subscription(listener, true)]);
  }

  off<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => unknown): this {
    return this.#remove(
      name,
      this.#list(name).findLast((entry) => entry.listener === (listener as unknown)),
    );
  }

  addListener<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => unknown): this {
    return this.on(name, listener);
  }

  removeListener<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => unknown): this {
    return this.off(name, listener);
  }

  removeAllListeners(name?: keyof Events): this {
    if (name === undefined) this.#subscriptions.clear();
    else this.#subscriptions.delete(name);
    this.listenersChanged();
    return this;
  }

  listenerCount(name: keyof Events): number {
    return this.#list(name).length;
  }

  /** Whether anyone listened. */
  emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): boolean {
    const list = this.#list(name);
    for (const entry of list) {
      if (entry.once) this.#remove(name, entry);
      Reflect.apply(entry.listener, this, args);
    }
    return list.length > 0;
  }

  /** @internal */
  protected abstract listenersChanged(): void;

  #list(name: keyof Events): readonly Subscription[] {
    return this.#subscriptions.get(name) ?? [];
  }

  #remove(name: keyof Events, removed: Subscription | undefined): this {
    return this.#store(
      name,
      this.#list(name).filter((entry) => entry !== removed),
    );
  }

  #store(name: keyof Events, list: readonly Subscription[]): this {
    this.#subscriptions.set(name, list);
    this.listenersChanged();
    return this;
  }
}

function subscription(listener: unknown, once: boolean): Subscription {
  if (typeof listener !== 'function') throw invalidArgument('A listener', listener, 'a function');
  return { listener: listener as Listener, once };
}
