import { fromHex, type Hex } from "../base/bytes.ts";
import { invariant } from "../base/errors.ts";
import type { Network } from "../crypto/network.ts";
import {
  type Block,
  blockHash,
  type BlockHeader,
  type Placement,
  readBlockHeader,
  readPlacement,
  writeBlockHeader,
  writePlacement,
} from "../ordering/block.ts";
import { readSeal, type Seal, writeSeal } from "../ordering/seal.ts";
import { batchId } from "../poset/batch.ts";
import { Bodies } from "./bodies.ts";
import { damaged, type Database, pack, unpack } from "./database.ts";
import { Meta } from "./meta.ts";
import type { Segments } from "./segments.ts";

/** From where on the log is kept without gaps. Older parts may survive before a gap. */
interface Kept {
  /** The messages. */
  readonly epoch: number;
  readonly index: number;
  /** The block headers and placements, which are kept for the duplicate window at least. */
  readonly placement: number;
  /** This node has deleted the messages of all earlier epochs. */
  readonly unpruned: number;
}

interface SealRow {
  readonly epoch: number;
  /** The first body of the epoch after. */
  readonly next_body: number;
  /** The bytes of all bodies stored up to this seal. */
  readonly total_bytes: number;
  readonly seal: unknown;
}

export interface StoredPlacement extends Placement {
  readonly block: number;
  readonly bodyId: number | null;
}

type PlacementRow = { block: number; body: number | null; record: unknown };

function placementOf(row: PlacementRow): StoredPlacement {
  const placement = unpack(row.record, `a batch of block ${row.block}`, readPlacement);
  return { ...placement, block: row.block, bodyId: row.body };
}

function sealOf(row: SealRow): Seal {
  return unpack(row.seal, `the seal of epoch ${row.epoch}`, readSeal);
}

/** The stored log: blocks, their batches, and seals. */
export class History {
  readonly bodies: Bodies;
  readonly #database: Database;
  readonly #network: Network;
  readonly #kept: Meta<Kept>;
  #lastSeal: Seal | undefined;
  #totalBytes: number;
  #tip: BlockHeader | undefined;
  #lastFilled: BlockHeader | undefined;

  constructor(database: Database, segments: Segments, network: Network) {
    this.#database = database;
    this.#network = network;
    this.#kept = new Meta<Kept>(database, "kept", {
      write: (w, kept) => w.u32(kept.epoch).u48(kept.index).u48(kept.placement).u32(kept.unpruned),
      read: (r) => ({ epoch: r.u32(), index: r.u48(), placement: r.u48(), unpruned: r.u32() }),
    });
    const row = database.get<SealRow>("SELECT * FROM seals ORDER BY epoch DESC LIMIT 1");
    this.#lastSeal = row && sealOf(row);
    this.#totalBytes = row?.total_bytes ?? 0;
    this.bodies = new Bodies(database, segments, (row?.epoch ?? -1) + 1, row?.next_body ?? 0);
    const { number } = database.get<{ number: number | null }>(
      "SELECT max(number) AS number FROM blocks",
    )!;
    this.#tip = number === null ? undefined : this.header(number);
    const last = this.placementAt((this.#tip?.logLength ?? 0) - 1);
    this.#lastFilled = last && this.header(last.block);
  }

  get kept(): Kept {
    return this.#kept.value ?? { epoch: 0, index: 0, placement: 0, unpruned: 0 };
  }

  get lastSeal(): Seal | undefined {
    return this.#lastSeal;
  }

  get tip(): BlockHeader | undefined {
    return this.#tip;
  }

  /** The hash of the newest block with messages, which empty final blocks leave alone. */
  get logHash(): Hex {
    return this.#lastFilled ? blockHash(this.#lastFilled) : this.#network.id;
  }

  header(number: number): BlockHeader | undefined {
    const row = this.#database.get<{ header: unknown }>(
      "SELECT header FROM blocks WHERE number = ?",
      number,
    );
    return row && unpack(row.header, `block ${number}`, readBlockHeader);
  }

  seal(epoch: number): Seal | undefined {
    const row = this.#database.get<SealRow>("SELECT * FROM seals WHERE epoch = ?", epoch);
    return row && sealOf(row);
  }

  handovers(fromEpoch = 0, limit = -1): Seal[] {
    const sql = "SELECT * FROM seals WHERE handover AND epoch >= ? ORDER BY epoch LIMIT ?";
    return this.#database.all<SealRow>(sql, fromEpoch, limit).map(sealOf);
  }

  /** The placement that holds a log entry. */
  placementAt(index: number): StoredPlacement | undefined {
    const sql = "SELECT * FROM placements WHERE position <= ? ORDER BY position DESC LIMIT 1";
    const row = this.#database.get<PlacementRow>(sql, index);
    const placement = row && placementOf(row);
    return placement && index < placement.index + placement.batch.count ? placement : undefined;
  }

  /** Consecutive placements that start at `from` and before `to`. */
  placements(from: number, to: number, limit: number): StoredPlacement[] {
    const sql =
      "SELECT * FROM placements WHERE position >= ? AND position < ? ORDER BY position LIMIT ?";
    const run: StoredPlacement[] = [];
    // A peer pays for what it gets, so an empty answer must be cheap.
    if (this.placementAt(from)?.index !== from) return run;
    for (
      const placement of this.#database.all<PlacementRow>(sql, from, to, limit).map(placementOf)
    ) {
      if (placement.index !== from) break;
      run.push(placement);
      from += placement.batch.count;
    }
    return run;
  }

  placementsOf({ logLength, batches }: BlockHeader): StoredPlacement[] {
    const sql = "SELECT * FROM placements WHERE position < ? ORDER BY position DESC LIMIT ?";
    return this.#database.all<PlacementRow>(sql, logLength, batches).map(placementOf).reverse();
  }

  bodyOf({ bodyId, batch }: StoredPlacement): Uint8Array | undefined {
    return bodyId === null ? undefined : this.bodies.get(bodyId, batch.digest);
  }

  placeOf(id: Hex): { index: number; count: number } | undefined {
    const sql = "SELECT position FROM recent WHERE id = ?";
    const index = this.#database.get<{ position: number }>(sql, fromHex(id))?.position;
    if (index === undefined) return undefined;
    // These rows have no checksum, so the placement must vouch for an index that a client will get.
    const placement = this.placementAt(index);
    if (placement?.index === index && batchId(placement.batch, placement.creator) === id) {
      return { index, count: placement.batch.count };
    }
    throw damaged("the index of recent batches");
  }

  append({ header, placements }: Block, ids: readonly Hex[], whole: boolean): void {
    this.#appendHeader(header);
    placements.forEach((placement, i) => {
      const { index, batch } = placement;
      const body = this.bodies.idOf(batch.digest) ?? null;
      invariant(body !== null || !whole, "a block's bodies are stored before it");
      const record = pack(placement, writePlacement);
      this.#database.run(
        "INSERT INTO placements VALUES (?, ?, ?, ?)",
        index,
        header.number,
        body,
        record,
      );
      this.#database.run(
        "REPLACE INTO recent VALUES (?, ?, ?)",
        fromHex(ids[i]!),
        index,
        batch.count,
      );
    });
    if (!whole) this.#kept.set({ ...this.kept, epoch: header.epoch + 1, index: header.logLength });
  }

  /** Ends the current epoch. */
  close(seal: Seal): void {
    const { header } = seal;
    const { epoch, logLength } = header;
    if (this.#tip?.number !== header.number) {
      this.#appendHeader(header);
      this.#kept.set({ ...this.kept, epoch: epoch + 1, index: logLength, placement: logLength });
    }
    const handover = header.next.equals(this.#lastSeal?.header.next ?? this.#network.founders)
      ? 0
      : 1;
    this.#totalBytes += this.bodies.epochBytes;
    const row = [
      epoch,
      handover,
      this.bodies.nextId,
      this.#totalBytes,
      logLength,
      pack(seal, writeSeal),
    ];
    this.#database.run("INSERT INTO seals VALUES (?, ?, ?, ?, ?, ?)", ...row);
    const windowStart = logLength - this.#network.duplicateWindow;
    if (windowStart > 0) {
      this.#database.run("DELETE FROM recent WHERE position + count <= ?", windowStart);
    }
    this.#lastSeal = seal;
    this.bodies.beginEpoch(epoch + 1);
  }

  /** Deletes the oldest epochs while the sealed ones after them hold `retainBytes`. */
  prune(retainBytes: number): void {
    const database = this.#database;
    const lastWhere = (condition: string, ...values: number[]): SealRow | undefined =>
      database.get(`SELECT * FROM seals WHERE ${condition} ORDER BY epoch DESC LIMIT 1`, ...values);
    const last = lastWhere("total_bytes <= ?", this.#totalBytes - retainBytes);
    if (last === undefined) return;
    let { epoch, index, placement, unpruned } = this.kept;
    database.run("DELETE FROM bodies WHERE id < ?", last.next_body);
    epoch = Math.max(epoch, last.epoch + 1);
    index = Math.max(index, sealOf(last).header.logLength);
    unpruned = Math.max(unpruned, last.epoch + 1);
    // A member that joins needs the window's placements to leave out the same duplicates.
    const windowStart = this.#lastSeal!.header.logLength - this.#network.duplicateWindow;
    const outside = lastWhere("epoch <= ? AND log_length <= ?", last.epoch, windowStart);
    if (outside !== undefined) {
      const { number, logLength } = sealOf(outside).header;
      database.run("DELETE FROM placements WHERE position < ?", logLength);
      database.run("DELETE FROM blocks WHERE number <= ?", number);
      placement = Math.max(placement, logLength);
    }
    this.#kept.set({ epoch, index, placement, unpruned });
    database.shrink();
  }

  #appendHeader(header: BlockHeader): void {
    this.#database.run(
      "INSERT INTO blocks VALUES (?, ?)",
      header.number,
      pack(header, writeBlockHeader),
    );
    this.#tip = header;
    if (header.batches > 0) this.#lastFilled = header;
  }
}
