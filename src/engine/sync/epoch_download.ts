import { AlephError } from "../../base/errors.ts";
import {
  type Block,
  blockHash,
  type BlockHeader,
  type Placement,
  rootOf,
} from "../../ordering/block.ts";
import type { Seal } from "../../ordering/seal.ts";
import { checkBody } from "../../poset/batch.ts";
import type { Context } from "../context.ts";
import type { LogTip } from "../log_tip.ts";
import { type HistoryReply, PAGE_RECORDS } from "../messages.ts";

export interface Need {
  readonly type: "getHeaders" | "getPlacements" | "getBodies";
  readonly from: number;
  readonly to: number;
}

function lie(what: string): never {
  throw new AlephError("invalid", `it served ${what} that the epoch's seal contradicts`);
}

/**
 * The blocks up to one seal. Headers are checked by hash from the seal downward, placements against
 * their header's root, and bodies against their placement: nothing is stored on a peer's word.
 */
export class EpochDownload {
  readonly #context: Context;
  readonly #tip: LogTip;
  readonly #end: BlockHeader;
  /** Verified headers whose placements are missing, the highest number first. */
  readonly #headers: BlockHeader[];
  #lowest: BlockHeader;
  /** The placements so far of the lowest of those headers. They come from one peer. */
  #partial: Placement[] = [];
  /** Verified blocks that wait for their bodies, the lowest number first. */
  #blocks: Block[] = [];
  /** Every body of the first of them before this place is stored. */
  #place = 0;

  constructor(context: Context, tip: LogTip, seal: Seal) {
    this.#context = context;
    this.#tip = tip;
    this.#lowest = this.#end = seal.header;
    this.#headers = [seal.header];
  }

  /** Whether the next request must go to the peer that answered the last one. */
  get midBlock(): boolean {
    return this.#partial.length > 0;
  }

  changePeer(): void {
    this.#partial = [];
  }

  /** Appends the blocks that are complete, and returns what to ask for. Not while a request is open. */
  advance(withBodies: boolean): Need | undefined {
    const tip = this.#tip;
    if (this.#lowest.number > tip.nextNumber) {
      return { type: "getHeaders", from: tip.nextNumber, to: this.#lowest.number };
    }
    const to = this.#end.logLength;
    const missing = this.#appendComplete(withBodies);
    if (missing !== undefined) {
      return { type: "getBodies", from: missing.index, to: this.#blocks.at(-1)!.header.logLength };
    }
    // The poset may have supplied some blocks meanwhile.
    while ((this.#headers.at(-1)?.number ?? Infinity) < tip.nextNumber) {
      this.#headers.pop();
      this.#partial = [];
    }
    if (this.#headers.at(-1)?.batches === 0) {
      tip.adopt({ header: this.#headers.pop()!, placements: [] }, true);
    }
    if (this.#headers.length === 0) return undefined;
    const last = this.#partial.at(-1);
    return { type: "getPlacements", from: last ? last.index + last.batch.count : tip.length, to };
  }

  /** Takes the reply to `need`, and returns whether it brought anything. Throws on a lie. */
  receive(need: Need, reply: HistoryReply): boolean {
    if (need.type === "getHeaders" && reply.type === "headers") {
      for (const header of reply.headers.slice(0, need.to - need.from)) {
        if (blockHash(header) !== this.#lowest.previous) lie("a block header");
        this.#headers.push(this.#lowest = header);
      }
      return reply.headers.length > 0;
    }
    if (need.type === "getPlacements" && reply.type === "placements") {
      return this.#takePlacements(reply.placements);
    }
    if (need.type !== "getBodies" || reply.type !== "bodies") lie("a reply");
    const placements = this.#blocks.values().flatMap((block) => block.placements)
      .filter(({ index }) => index >= need.from);
    for (const body of reply.bodies) {
      const { batch } = placements.next().value ?? lie("more messages than a block has");
      checkBody(batch, body);
      this.#context.out.writes.push({ type: "body", digest: batch.digest, body });
    }
    return reply.bodies.length > 0;
  }

  #takePlacements(placements: readonly Placement[]): boolean {
    const before = this.#blocks.length;
    for (const placement of placements) {
      const header = this.#headers.at(-1);
      if (header === undefined || header.batches === 0) lie("more batches than a block has");
      if (this.#partial.push(placement) < header.batches) continue;
      if (rootOf(this.#partial) !== header.root) lie("a block");
      this.#blocks.push({ header: this.#headers.pop()!, placements: this.#partial });
      this.#partial = [];
    }
    // Only a block too large for a page is continued, so that no peer can hold on with small pages.
    if (this.#blocks.length > before) this.#partial = [];
    return this.#blocks.length > before || placements.length === PAGE_RECORDS;
  }

  /** Returns the first placement whose body is missing. */
  #appendComplete(withBodies: boolean): Placement | undefined {
    const { archive } = this.#context;
    const isStored = ({ batch }: Placement): boolean => archive.hasBody(batch.digest);
    let done = 0;
    for (const block of this.#blocks) {
      if (block.header.number === this.#tip.nextNumber) {
        const { placements } = block;
        while (this.#place < placements.length && isStored(placements[this.#place]!)) this.#place++;
        const whole = this.#place === placements.length;
        if (withBodies && !whole) break;
        this.#tip.adopt(block, whole);
      }
      this.#place = 0;
      done++;
    }
    this.#blocks = this.#blocks.slice(done);
    return this.#blocks[0]?.placements[this.#place];
  }
}
