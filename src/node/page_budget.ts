import { MAX_PAGE_BATCHES } from "../contract/log_page.ts";
import type { Placement } from "../ordering/block.ts";

/** A page ends with the batch that reaches one of these. */
export interface PageLimit {
  readonly messages: number;
  readonly bytes: number;
  /** The default is the most that a binary page can hold. */
  readonly batches?: number;
}

/** What a page that starts at entry `from` may still take. */
export class PageBudget {
  readonly #from: number;
  #messages: number;
  #bytes: number;
  #batches: number;

  constructor(from: number, limit: PageLimit) {
    this.#from = from;
    this.#messages = limit.messages;
    this.#bytes = limit.bytes;
    this.#batches = limit.batches ?? MAX_PAGE_BATCHES;
  }

  get isSpent(): boolean {
    return this.#messages <= 0 || this.#bytes <= 0 || this.#batches <= 0;
  }

  spend({ index, batch }: Placement): void {
    this.#messages -= batch.count - Math.max(0, this.#from - index);
    this.#bytes -= batch.size;
    this.#batches--;
  }
}
