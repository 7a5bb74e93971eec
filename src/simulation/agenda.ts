interface Entry {
  readonly time: number;
  readonly order: number;
  readonly action: () => void;
}

function precedes(a: Entry, b: Entry): boolean {
  return a.time < b.time || (a.time === b.time && a.order < b.order);
}

/** Virtual time, in milliseconds. Actions of one instant run in the order in which they were added. */
export class Agenda {
  now = 0;
  /** How many actions have been added. */
  added = 0;
  readonly #heap: Entry[] = [];

  get nextTime(): number {
    return this.#heap[0]?.time ?? Infinity;
  }

  at(time: number, action: () => void): void {
    const heap = this.#heap;
    const entry = { time: Math.max(time, this.now), order: this.added++, action };
    let place = heap.length;
    for (; place > 0 && precedes(entry, heap[(place - 1) >> 1]!); place = (place - 1) >> 1) {
      heap[place] = heap[(place - 1) >> 1]!;
    }
    heap[place] = entry;
  }

  after(delay: number, action: () => void): void {
    this.at(this.now + delay, action);
  }

  /** Moves to the next instant, and runs all its actions. */
  runInstant(): void {
    this.now = this.nextTime;
    while (this.nextTime === this.now) this.#take().action();
  }

  #take(): Entry {
    const heap = this.#heap;
    const first = heap[0]!;
    const last = heap.pop()!;
    if (last === first) return first;
    let place = 0;
    for (let child = 1; child < heap.length; place = child, child = 2 * child + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1]!, heap[child]!)) child++;
      if (!precedes(heap[child]!, last)) break;
      heap[place] = heap[child]!;
    }
    heap[place] = last;
    return first;
  }
}
