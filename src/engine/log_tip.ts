import type { Hex } from "../base/bytes.ts";
import { invariant } from "../base/errors.ts";
import type { Committee } from "../crypto/committee.ts";
import {
  type Block,
  blockHash,
  type BlockHeader,
  commitmentsOf,
  type Placement,
} from "../ordering/block.ts";
import { type Batch, batchId } from "../poset/batch.ts";
import type { Saved } from "./archive.ts";
import type { Context } from "./context.ts";
import type { Outbox } from "./creation/outbox.ts";

type Place = { readonly index: number; readonly count: number };

/** The end of the log: builds blocks, leaves out repeated batches, and appends. */
export class LogTip {
  readonly #context: Context;
  readonly #outbox: Outbox;
  /** What the current step placed, which the archive does not show yet. */
  readonly #justPlaced = new Map<Hex, Place>();
  #header: BlockHeader | undefined;
  #hash: Hex;

  constructor(context: Context, outbox: Outbox, saved: Saved) {
    this.#context = context;
    this.#outbox = outbox;
    this.#header = saved.tip;
    this.#hash = saved.tip ? blockHash(saved.tip) : context.network.id;
  }

  get header(): BlockHeader | undefined {
    return this.#header;
  }

  get hash(): Hex {
    return this.#hash;
  }

  get nextNumber(): number {
    return (this.#header?.number ?? -1) + 1;
  }

  get length(): number {
    return this.#header?.logLength ?? 0;
  }

  /** After skipping pruned history, blocks can be built only once the window is whole again. */
  get knowsWindow(): boolean {
    const { archive: { firstPlacement }, network } = this.#context;
    return firstPlacement === 0 || firstPlacement + network.duplicateWindow <= this.length;
  }

  /** Whether the log already reflects this level: after a restart, or by catching up. */
  covers(epoch: number, level: number): boolean {
    return this.#header?.epoch === epoch && this.#header.level >= level;
  }

  beginStep(): void {
    if (this.#justPlaced.size > 0) this.#justPlaced.clear();
  }

  /** Where a batch stands, if any of it is among the last entries of a log of this length. */
  indexOf(id: Hex, length: number = this.length): number | undefined {
    const { archive, network } = this.#context;
    const place = this.#justPlaced.get(id) ?? archive.placeOf(id);
    return place && place.index + place.count > length - network.duplicateWindow
      ? place.index
      : undefined;
  }

  /** Appends the block of a level, unless it adds nothing and is not final. */
  extend(
    at: { epoch: number; level: number; next: Committee | undefined; time: number | undefined },
    candidates: readonly { creator: Hex; batches: readonly Batch[] }[],
  ): void {
    const placements: Placement[] = [];
    const ids: Hex[] = [];
    let logLength = this.length;
    let bytes = 0;
    for (const { creator, batches } of candidates) {
      for (const batch of batches) {
        const id = batchId(batch, creator);
        if (this.indexOf(id, logLength) !== undefined) continue;
        this.#justPlaced.set(id, { index: logLength, count: batch.count });
        placements.push({ index: logLength, creator, batch });
        ids.push(id);
        logLength += batch.count;
        bytes += batch.size;
      }
    }
    if (placements.length === 0 && at.next === undefined) return;
    const header: BlockHeader = {
      network: this.#context.network.id,
      number: this.nextNumber,
      epoch: at.epoch,
      level: at.level,
      previous: this.#hash,
      logLength,
      batches: placements.length,
      bytes,
      next: at.next,
      ...commitmentsOf(
        placements,
        at.time === undefined ? undefined : Math.max(at.time, this.#header?.time ?? 0),
      ),
    };
    this.#append({ header, placements }, ids, true);
  }

  /** Appends a block that a seal has proved. */
  adopt(block: Block, whole: boolean): void {
    invariant(block.header.previous === this.#hash, "a sealed block continues this member's log");
    const ids = block.placements.map(({ index, creator, batch }) => {
      const id = batchId(batch, creator);
      this.#justPlaced.set(id, { index, count: batch.count });
      return id;
    });
    this.#append(block, ids, whole);
  }

  /** Jumps over an epoch that no peer keeps. */
  skipTo(sealed: BlockHeader): void {
    this.#header = sealed;
    this.#hash = blockHash(sealed);
  }

  #append(block: Block, ids: readonly Hex[], whole: boolean): void {
    this.#header = block.header;
    this.#hash = blockHash(block.header);
    const storedAt = block.header.time === undefined ? undefined : this.#context.wallClock;
    this.#context.out.writes.push({ type: "block", block, ids, whole, storedAt });
    for (const id of ids) this.#outbox.retire(id);
    this.#context.out.deliveries.push({ type: "block", block, ids });
  }
}
