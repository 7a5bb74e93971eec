import type { Hex } from "../base/bytes.ts";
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
import { Bodies } from "./bodies.ts";
import {
  damaged,
  type DamageError,
  type Database,
  pack,
  unlessDamaged,
  unpack,
} from "./database.ts";
import { Meta } from "./meta.ts";
import { RecentBatches } from "./recent_batches.ts";
import type { Segments } from "./segments.ts";
import { Suspects } from "./suspects.ts";
import { TopicIndex } from "./topic_index.ts";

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

interface FirstBlock {
  readonly number: number;
  /** Its first entry. */
  readonly index: number;
  /** The header before it, from its seal. */
  readonly previous: BlockHeader | undefined;
}

interface SealRow {
  readonly epoch: number;
  /** 1 if the seal changes the committee. */
  readonly handover: number;
  readonly log_length: number;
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

type PlacementRow = { position: number; block: number; body: number | null; record: unknown };

function sealOf(row: SealRow): Seal {
  const what = `the seal of epoch ${row.epoch}`;
  const seal = unpack(row.seal, what, readSeal);
  if (seal.header.epoch === row.epoch && seal.header.logLength === row.log_length) return seal;
  throw damaged(what);
}

/** The stored log: blocks, their batches, and seals. */
export class History {
  readonly bodies: Bodies;
  readonly recent: RecentBatches;
  readonly topics: TopicIndex;
  /** Where reads have met damage. */
  readonly suspects: Suspects = new Suspects();
  readonly #database: Database;
  readonly #network: Network;
  readonly #kept: Meta<Kept>;
  #lastSeal: Seal | undefined;
  #totalBytes: number;
  #tip: BlockHeader | undefined;
  #lastFilled: BlockHeader | undefined;
  #firstBlock: FirstBlock & { kept: Kept | undefined } | undefined;

  constructor(database: Database, segments: Segments, network: Network) {
    this.#database = database;
    this.#network = network;
    this.topics = new TopicIndex(database);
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
    if ((this.#tip?.number ?? -1) < (this.#lastSeal?.header.number ?? -1)) {
      throw damaged("the newest block");
    }
    const last = this.placementAt(this.length - 1);
    if (!last && this.length > this.kept.placement) throw damaged("the newest batch");
    this.#lastFilled = last && this.headerOf(last);
    this.recent = new RecentBatches(database, this);
  }

  get length(): number {
    return this.#tip?.logLength ?? 0;
  }

  /** The batches from this index on must be recognised if they come again. */
  get windowStart(): number {
    return Math.max(0, (this.#lastSeal?.header.logLength ?? 0) - this.#network.duplicateWindow);
  }

  /** From this block on, every header and placement is kept. */
  get firstBlock(): FirstBlock {
    const kept = this.#kept.value;
    if (this.#firstBlock === undefined || this.#firstBlock.kept !== kept) {
      const sql = "SELECT * FROM seals WHERE log_length <= ? ORDER BY epoch DESC LIMIT 1";
      const row = kept && this.#database.get<SealRow>(sql, kept.placement);
      const previous = row && sealOf(row).header;
      const { number = -1, logLength = 0 } = previous ?? {};
      this.#firstBlock = { kept, number: number + 1, index: logLength, previous };
    }
    return this.#firstBlock;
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
    if (row === undefined) return undefined;
    const header = unlessDamaged(() => unpack(row.header, "a block", readBlockHeader));
    if (header?.number === number) return header;
    throw this.damagedBlock(number);
  }

  /** Notes a block for repair, and gives the error that names it. */
  damagedBlock(number: number): DamageError {
    this.suspects.add({ block: number });
    return damaged(`block ${number}`);
  }

  /** The header of the block that holds a placement. */
  headerOf({ block, index }: StoredPlacement): BlockHeader {
    const header = this.header(block);
    // The block's number has no checksum, so the headers must vouch for it.
    const start = this.header(block - 1)?.logLength ?? 0;
    if (header !== undefined && start <= index && index < header.logLength) return header;
    this.suspects.add({ entry: index });
    throw damaged(`block ${block}`);
  }

  seal(epoch: number): Seal | undefined {
    const row = this.#database.get<SealRow>("SELECT * FROM seals WHERE epoch = ?", epoch);
    return row && sealOf(row);
  }

  /** Whether the columns beside a seal, which have no checksum, agree with it and the seal before. */
  isListedRight({ header }: Seal, before: Seal | undefined): boolean {
    const sql = "SELECT * FROM seals WHERE epoch = ?";
    const row = this.#database.get<SealRow>(sql, header.epoch)!;
    const earlier = this.#database.get<SealRow>(sql, header.epoch - 1);
    const handover = !header.next.equals(before?.header.next ?? this.#network.founders);
    return row.handover === Number(handover) && row.next_body >= (earlier?.next_body ?? 0) &&
      row.total_bytes >= (earlier?.total_bytes ?? 0);
  }

  handovers(fromEpoch = 0, limit = -1): Seal[] {
    const sql = "SELECT * FROM seals WHERE handover AND epoch >= ? ORDER BY epoch LIMIT ?";
    return this.#database.all<SealRow>(sql, fromEpoch, limit).map(sealOf);
  }

  /** The placement that holds a log entry. */
  placementAt(index: number): StoredPlacement | undefined {
    const sql = "SELECT * FROM placements WHERE position <= ? ORDER BY position DESC LIMIT 1";
    const row = this.#database.get<PlacementRow>(sql, index);
    const placement = row && this.#placementOf(row);
    if (placement && index < placement.index + placement.batch.count) return placement;
    if (index >= this.kept.placement && index < this.length) this.suspects.add({ entry: index });
    return undefined;
  }

  /** Consecutive placements that start at `from` and before `to`. */
  placements(from: number, to: number, limit: number): StoredPlacement[] {
    const sql =
      "SELECT * FROM placements WHERE position >= ? AND position < ? ORDER BY position LIMIT ?";
    const run: StoredPlacement[] = [];
    // A peer pays for what it gets, so an empty answer must be cheap.
    if (this.placementAt(from)?.index !== from) return run;
    for (const row of this.#database.all<PlacementRow>(sql, from, to, limit)) {
      const placement = unlessDamaged(() => this.#placementOf(row));
      if (placement?.index !== from) break;
      run.push(placement);
      from += placement.batch.count;
    }
    return run;
  }

  placementsOf({ logLength, batches }: BlockHeader): StoredPlacement[] {
    const sql = "SELECT * FROM placements WHERE position < ? ORDER BY position DESC LIMIT ?";
    return this.#database.all<PlacementRow>(sql, logLength, batches)
      .map((row) => this.#placementOf(row)).reverse();
  }

  /** Nothing if it is pruned or missing. Throws if it is damaged. */
  bodyOf({ bodyId, batch, index }: StoredPlacement): Uint8Array | undefined {
    let body: Uint8Array | undefined;
    try {
      return body = bodyId === null ? undefined : this.bodies.get(bodyId, batch.digest);
    } finally {
      if (body === undefined && index >= this.kept.index) this.suspects.add({ entry: index });
    }
  }

  append({ header, placements }: Block, ids: readonly Hex[], whole: boolean): void {
    this.#appendHeader(header);
    placements.forEach((placement, i) => {
      const body = this.bodies.idOf(placement.batch.digest) ?? null;
      // A block's bodies are stored before it, so only a damaged digest can hide one.
      if (body === null && whole) throw damaged(`the list of the batches of epoch ${header.epoch}`);
      this.#insertPlacement(placement, header.number, body);
      this.recent.add(ids[i]!, placement);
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
    this.#lastSeal = seal;
    this.recent.forgetOld();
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
      this.topics.prune(logLength);
      database.run("DELETE FROM placements WHERE position < ?", logLength);
      database.run("DELETE FROM blocks WHERE number <= ?", number);
      placement = Math.max(placement, logLength);
    }
    this.#kept.set({ epoch, index, placement, unpruned });
    database.shrink();
  }

  /** Replaces a damaged or missing header. */
  restoreHeader(header: BlockHeader): void {
    if (header.number < this.firstBlock.number) return;
    const record = pack(header, writeBlockHeader);
    this.#database.run("REPLACE INTO blocks VALUES (?, ?)", header.number, record);
  }

  /** Replaces a block's placements. One whose body is not found then shows as a damaged body. */
  restorePlacements({ header, placements }: Block): void {
    if (header.number < this.firstBlock.number) return;
    const range = [placements[0]?.index ?? header.logLength, header.logLength];
    const where = "FROM placements WHERE position >= ? AND position < ?";
    const rows = this.#database.all<PlacementRow>(`SELECT position, body ${where}`, ...range);
    const bodies = new Map(rows.map(({ position, body }) => [position, body]));
    this.#database.run(`DELETE ${where}`, ...range);
    for (const placement of placements) {
      this.#insertPlacement(placement, header.number, bodies.get(placement.index) ?? null);
    }
    this.suspects.add({ entry: range[0]! });
  }

  /** Replaces the body of a placement, if it is damaged or missing. */
  restoreBody(index: number, body: Uint8Array): void {
    const placement = unlessDamaged(() => this.placementAt(index));
    if (placement === undefined || index < this.kept.index || this.hasIntactBody(placement)) return;
    const header = unlessDamaged(() => this.headerOf(placement));
    if (header === undefined) return;
    const id = this.bodies.restore(placement.bodyId, header.epoch, placement.batch, body);
    this.#database.run("UPDATE placements SET body = ? WHERE position = ?", id, index);
  }

  /** Notes the entry of a damaged body of the current epoch. One that is not ordered yet has none. */
  suspectBody(digest: Hex): void {
    const id = this.bodies.idOf(digest);
    if (id === undefined) return;
    const sql = "SELECT position FROM placements WHERE position >= ? AND body = ? LIMIT 1";
    const epochStart = this.#lastSeal?.header.logLength ?? 0;
    const row = this.#database.get<PlacementRow>(sql, epochStart, id);
    if (row !== undefined) this.suspects.add({ entry: row.position });
  }

  hasIntactBody({ bodyId, batch }: StoredPlacement): boolean {
    if (bodyId === null) return false;
    return unlessDamaged(() => this.bodies.get(bodyId, batch.digest)) !== undefined;
  }

  #placementOf(row: PlacementRow): StoredPlacement {
    const placement = unlessDamaged(() => unpack(row.record, "a batch", readPlacement));
    if (placement?.index === row.position) {
      return { ...placement, block: row.block, bodyId: row.body };
    }
    this.suspects.add({ entry: row.position });
    throw damaged(`a batch of block ${row.block}`);
  }

  #insertPlacement(placement: Placement, block: number, body: number | null): void {
    const row = [placement.index, block, body, pack(placement, writePlacement)];
    this.#database.run("INSERT INTO placements VALUES (?, ?, ?, ?)", ...row);
    this.topics.add(placement);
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
