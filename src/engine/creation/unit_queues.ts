import type { Unit } from "../../poset/unit.ts";

export interface Queued {
  readonly unit: Unit;
}

/** Units that wait to become parents, in the order of their chains. They are all in the view. */
export class UnitQueues<T extends Queued> {
  /** By creator. None is empty. */
  readonly #queues = new Map<number, Set<T>>();

  /** The oldest of each creator. */
  get firsts(): T[] {
    return [...this.#queues.keys()].map((creator) => this.first(creator)!);
  }

  first(creator: number): T | undefined {
    return this.#queues.get(creator)?.values().next().value;
  }

  add(entry: T): void {
    const { creator } = entry.unit;
    this.#queues.set(creator, (this.#queues.get(creator) ?? new Set<T>()).add(entry));
  }

  /** Takes out the oldest of each creator, as long as they pass the test. */
  *take(isOver: (entry: T) => boolean): Generator<Unit> {
    for (const [creator, queue] of this.#queues) {
      for (const entry of queue) {
        if (!isOver(entry)) break;
        queue.delete(entry);
        if (queue.size === 0) this.#queues.delete(creator);
        yield entry.unit;
      }
    }
  }
}
