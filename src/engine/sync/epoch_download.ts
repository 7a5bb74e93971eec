import type { Hex } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import {
  type Block,
  blockHash,
  type BlockHeader,
  endOf,
  type Placement,
  rootOf,
} from "../../ordering/block.ts";
import type { Seal } from "../../ordering/seal.ts";
import { checkBody } from "../../poset/batch.ts";
import type { Context } from "../context.ts";
import type { LogTip } from "../log_tip.ts";
import { type HistoryReply, PAGE_RECORDS } from "../messages.ts";
import type { Intake } from "./intake.ts";

/** About the sizes on the wire. */
export const HEADER_BYTES = 128;
export const PLACEMENT_BYTES = 96;
const BODY_OVERHEAD = 4;
/** A range of bodies passes over stored ones up to this share of a page, to save round trips. */
const STORED_SHARE = 1 / 8;

/** What a reply brought. */
export interface Served {
  readonly bytes: number;
  /** The part of them that has been verified. */
  readonly verified: number;
  /** The part of those that this member lacked. */
  readonly fresh: number;
  /** It has all that was asked for, and no keeper has made that request small. */
  readonly whole: boolean;
}

/** One request. Its reply may come late, when other peers have supplied some or all of it. */
export interface Page {
  readonly range: {
    readonly type: "getHeaders" | "getPlacements" | "getBodies";
    readonly from: number;
    readonly to: number;
  };
  /** Throws on a lie. */
  take(reply: HistoryReply): Served;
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
  /** Verified headers whose placements are missing, the highest number first. */
  readonly #headers: BlockHeader[];
  #lowest: BlockHeader;
  /** What each peer has sent so far of the lowest of those, if that block is larger than a page. */
  readonly #partials = new Map<Hex, Placement[]>();
  /** Verified blocks that wait for their bodies, the lowest number first. */
  #blocks: Block[] = [];
  /** Every body of the first of them before this place is stored. */
  #place = 0;
  /** The newest of them came in a reply that left out blocks. */
  #cutShort = false;

  /** The bodies of units that lacked a parent when the first block was verified. */
  #held: ReadonlyMap<Hex, Uint8Array> | undefined;
  readonly #intake: Intake;

  constructor(context: Context, tip: LogTip, intake: Intake, seal: Seal) {
    this.#intake = intake;
    this.#context = context;
    this.#tip = tip;
    this.#lowest = seal.header;
    this.#headers = [seal.header];
  }

  /** These three hold after `append`. */
  get done(): boolean {
    return this.#headers.length === 0 && this.#blocks.length === 0;
  }

  get awaitsBodies(): boolean {
    return this.#blocks.length > 0;
  }

  /** The least that must arrive before anything more can be verified. */
  get awaitedBytes(): number {
    const body = this.#blocks[0]?.placements[this.#place]?.batch.size;
    return body ?? (this.#headers.at(-1)?.batches ?? 0) * PLACEMENT_BYTES;
  }

  /** Whether a peer's next page goes on with a block that it has sent a part of. */
  isWithinBlock(peer: Hex): boolean {
    return !this.awaitsBodies && this.#partials.has(peer);
  }

  /** Appends the blocks that are complete, or with `withBodies` false those whose placements are. */
  append(withBodies: boolean): void {
    const tip = this.#tip;
    let done = 0;
    for (const block of this.#blocks) {
      if (block.header.number === tip.nextNumber) {
        const { placements } = block;
        while (this.#place < placements.length && this.#isStored(placements[this.#place]!)) {
          this.#place++;
        }
        const whole = this.#place === placements.length;
        if (withBodies && !whole) break;
        tip.adopt(block, whole);
      }
      this.#place = 0;
      done++;
    }
    if (done > 0) this.#blocks = this.#blocks.slice(done);
    this.#passSupplied();
    const next = this.#headers.at(-1);
    if (next?.batches === 0 && next.number === tip.nextNumber) {
      tip.adopt({ header: this.#headers.pop()!, placements: [] }, true);
    }
  }

  /** What to ask a peer for next, in about this many bytes. Not once the download is done. */
  nextPage(peer: Hex, bytes: number): Page {
    if (this.#lowest.number > this.#tip.nextNumber) return this.#headerPage(bytes);
    return this.awaitsBodies ? this.#bodyPage(bytes) : this.#placementPage(peer, bytes);
  }

  #isStored({ batch }: Placement): boolean {
    return this.#context.archive.hasBody(batch.digest);
  }

  /** The poset may have supplied some blocks meanwhile. */
  #passSupplied(): void {
    while ((this.#headers.at(-1)?.number ?? Infinity) < this.#tip.nextNumber) {
      this.#headers.pop();
      this.#partials.clear();
    }
  }

  #headerPage(bytes: number): Page {
    const to = this.#lowest.number;
    const from = Math.max(this.#tip.nextNumber, to - Math.ceil(bytes / HEADER_BYTES));
    const take = (reply: HistoryReply): Served => {
      if (reply.type !== "headers") lie("a reply");
      const news = reply.headers.slice(to - this.#lowest.number, to - from);
      for (const header of news) {
        if (blockHash(header) !== this.#lowest.previous) lie("a block header");
        this.#lowest = header;
        if (header.number >= this.#tip.nextNumber) this.#headers.push(header);
      }
      const { length } = reply.headers;
      return {
        bytes: length * HEADER_BYTES,
        verified: news.length * HEADER_BYTES,
        fresh: news.length * HEADER_BYTES,
        whole: length >= to - from,
      };
    };
    return { range: { type: "getHeaders", from, to }, take };
  }

  /** Whole blocks, at least one, since only a whole block can be checked. */
  #placementPage(peer: Hex, bytes: number): Page {
    const headers = this.#headers;
    let room = Math.min(PAGE_RECORDS, bytes / PLACEMENT_BYTES) - headers.at(-1)!.batches;
    let last = headers.length - 1;
    while (last > 0 && (room -= headers[last - 1]!.batches) >= 0) last--;
    const sent = this.#partials.get(peer)?.at(-1);
    const range = { from: sent ? endOf(sent) : this.#tip.length, to: headers[last]!.logLength };
    const take = (reply: HistoryReply): Served => {
      if (reply.type !== "placements") lie("a reply");
      const verified = this.#takePlacements(peer, reply.placements) * PLACEMENT_BYTES;
      const whole = (this.#blocks.at(-1)?.header.logLength ?? 0) >= range.to;
      if (verified > 0) this.#cutShort = !whole;
      return { bytes: reply.placements.length * PLACEMENT_BYTES, verified, fresh: verified, whole };
    };
    return { range: { type: "getPlacements", ...range }, take };
  }

  /** Returns how many placements became verified. */
  #takePlacements(peer: Hex, placements: readonly Placement[]): number {
    let verified = 0;
    this.#passSupplied();
    for (const placement of placements) {
      const partial = this.#partials.get(peer) ?? [];
      const start = Math.max(this.#tip.length, this.#blocks.at(-1)?.header.logLength ?? 0);
      // A late reply repeats what has come since, or continues what another peer has completed.
      if (placement.index !== (partial.length > 0 ? endOf(partial.at(-1)!) : start)) continue;
      const header = this.#headers.at(-1);
      if (header === undefined || header.batches === 0) lie("more batches than a block has");
      if (endOf(placement) > header.logLength) lie("a block");
      this.#partials.set(peer, partial);
      if (partial.push(placement) < header.batches) continue;
      this.#partials.delete(peer);
      if (rootOf(partial) !== header.root) lie("a block");
      this.#blocks.push({ header: this.#headers.pop()!, placements: partial });
      this.#partials.clear();
      this.#storeHeld(partial);
      verified += partial.length;
    }
    return verified;
  }

  /** Pushes that came while the member was behind have brought some of the messages. */
  #storeHeld(placements: readonly Placement[]): void {
    this.#held ??= this.#intake.bodies();
    for (const { batch: { digest } } of placements) {
      const body = this.#held.get(digest);
      if (body !== undefined) this.#context.out.writes.push({ type: "body", digest, body });
    }
  }

  /** From the first missing body, as far as the page goes. */
  #bodyPage(bytes: number): Page {
    const wanted: Placement[] = [];
    let [total, stored, missing] = [0, 0, 0];
    for (const placement of this.#unfinished()) {
      const size = placement.batch.size + BODY_OVERHEAD;
      const isStored = this.#isStored(placement);
      total += size;
      if (isStored) stored += size;
      const full = total > bytes || stored > STORED_SHARE * bytes || wanted.length === PAGE_RECORDS;
      if (full && wanted.length > 0) break;
      wanted.push(placement);
      if (!isStored) missing = wanted.length;
    }
    wanted.length = missing;
    const take = (reply: HistoryReply): Served => {
      if (reply.type !== "bodies") lie("a reply");
      let [served, fresh] = [0, 0];
      reply.bodies.forEach((body, i) => {
        const { index, batch } = wanted[i] ?? lie("more messages than a block has");
        checkBody(batch, body);
        served += body.length + BODY_OVERHEAD;
        if (index < this.#tip.length) return;
        if (!this.#isStored(wanted[i]!)) fresh += body.length + BODY_OVERHEAD;
        this.#context.out.writes.push({ type: "body", digest: batch.digest, body });
      });
      const whole = reply.bodies.length === wanted.length && !this.#cutShort;
      return { bytes: served, verified: served, fresh, whole };
    };
    return {
      range: { type: "getBodies", from: wanted[0]!.index, to: endOf(wanted.at(-1)!) },
      take,
    };
  }

  *#unfinished(): Generator<Placement> {
    let place = this.#place;
    for (const { placements } of this.#blocks) {
      for (; place < placements.length; place++) yield placements[place]!;
      place = 0;
    }
  }
}
