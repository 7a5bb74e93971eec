import type { Hex } from "../base/bytes.ts";
import { invariant } from "../base/errors.ts";
import type { Network } from "../crypto/network.ts";
import {
  type Block,
  blockHash,
  type BlockHeader,
  endOf,
  type Placement,
  readBlockHeader,
  writeBlockHeader,
} from "../ordering/block.ts";
import { readSeal, type Seal, writeSeal } from "../ordering/seal.ts";
import { BatchFinder, listed } from "./batch_finder.ts";
import { Bodies, type Location } from "./bodies.ts";
import {
  damaged,
  type DamageError,
  type Database,
  pack,
  unlessDamaged,
  unpack,
} from "./database.ts";
import type { CarriedBodies } from "./journal_frame.ts";
import { Meta } from "./meta.ts";
import { PlacementRuns, type StoredPlacement } from "./placement_runs.ts";
import type { FileLength, Segments } from "./segments.ts";
import { DamagedPlaces } from "./damaged_places.ts";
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

export interface SealRow {
  readonly epoch: number;
  /** 1 if the seal changes the committee. */
  readonly handover: number;
  readonly log_length: number;
  /** The bytes of all bodies stored up to this seal. */
  readonly total_bytes: number;
  readonly seal: unknown;
}

/** The end of the log. */
export interface Extent {
  readonly tip: BlockHeader | undefined;
  /** The newest block with messages. */
  readonly lastFilled: BlockHeader | undefined;
}

export function sealOf(row: SealRow): Seal {
  const what = `the seal of epoch ${row.epoch}`;
  const seal = unpack(row.seal, what, readSeal);
  if (seal.header.epoch === row.epoch && seal.header.logLength === row.log_length) return seal;
  throw damaged(what);
}

/** The stored log: blocks, their batches, and seals. */
export class History {
  readonly bodies: Bodies;
  readonly runs: PlacementRuns;
  readonly batches: BatchFinder;
  readonly topics: TopicIndex;
  /** Where reads have met damage. */
  readonly damage: DamagedPlaces = new DamagedPlaces();
  /** As far as the disk is known to hold it. Readers may be shown no more. */
  durable: Extent;
  readonly #database: Database;
  readonly #network: Network;
  readonly #kept: Meta<Kept>;
  #lastSeal: Seal | undefined;
  #totalBytes: number;
  #extent: Extent;
  #firstBlock: FirstBlock & { kept: Kept | undefined } | undefined;

  constructor(
    database: Database,
    segments: Segments,
    network: Network,
    carried: readonly CarriedBodies[] = [],
  ) {
    this.#database = database;
    this.#network = network;
    this.runs = new PlacementRuns(database);
    this.topics = new TopicIndex(database);
    this.#kept = new Meta<Kept>(database, "kept", {
      write: (w, kept) => w.u32(kept.epoch).u48(kept.index).u48(kept.placement).u32(kept.unpruned),
      read: (r) => ({ epoch: r.u32(), index: r.u48(), placement: r.u48(), unpruned: r.u32() }),
    });
    const row = database.get<SealRow>("SELECT * FROM seals ORDER BY epoch DESC LIMIT 1");
    this.#lastSeal = row && sealOf(row);
    this.#totalBytes = row?.total_bytes ?? 0;
    this.bodies = new Bodies(database, segments, (row?.epoch ?? -1) + 1, carried);
    const { number } = database.get<{ number: number | null }>(
      "SELECT max(number) AS number FROM blocks",
    )!;
    const tip = number === null ? undefined : this.header(number);
    if ((tip?.number ?? -1) < (this.#lastSeal?.header.number ?? -1)) {
      throw damaged("the newest block");
    }
    const length = tip?.logLength ?? 0;
    const last = this.runs.at(length - 1)?.at(-1);
    if (!last && length > this.kept.placement) throw damaged("the newest batch");
    this.durable = this.#extent = { tip, lastFilled: last && this.headerOf(last) };
    this.batches = new BatchFinder(database, this);
  }

  get extent(): Extent {
    return this.#extent;
  }

  get length(): number {
    return this.tip?.logLength ?? 0;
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
    return this.#extent.tip;
  }

  /** The hash of the newest durable block with messages, which empty final blocks leave alone. */
  get logHash(): Hex {
    const { lastFilled } = this.durable;
    return lastFilled ? blockHash(lastFilled) : this.#network.id;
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
    this.damage.add({ block: number });
    return damaged(`block ${number}`);
  }

  /** The header of the block that holds a placement. */
  headerOf({ block }: StoredPlacement): BlockHeader {
    const header = this.header(block);
    if (header === undefined) throw this.damagedBlock(block);
    return header;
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
    return row.handover === Number(handover) && row.total_bytes >= (earlier?.total_bytes ?? 0);
  }

  handovers(fromEpoch = 0, limit = -1): Seal[] {
    const sql = "SELECT * FROM seals WHERE handover AND epoch >= ? ORDER BY epoch LIMIT ?";
    return this.#database.all<SealRow>(sql, fromEpoch, limit).map(sealOf);
  }

  /** By epoch, how long the files of sealed epochs must be. */
  sealedFileLengths(): FileLength[] {
    const sql = `SELECT epoch, total_bytes - coalesce(
        (SELECT total_bytes FROM seals AS before WHERE before.epoch = seals.epoch - 1), 0
      ) AS length FROM seals WHERE epoch >= ?`;
    return this.#database.all(sql, this.kept.unpruned);
  }

  /** The placement that holds a log entry, and those after it in its run. None if they are lost. */
  placementsFrom(index: number): readonly StoredPlacement[] {
    const run = this.runs.at(index);
    if (run !== undefined) return run.slice(run.findIndex((found) => endOf(found) > index));
    if (index >= this.kept.placement && index < this.length) this.damage.add({ entry: index });
    return [];
  }

  placementAt(index: number): StoredPlacement | undefined {
    return this.placementsFrom(index)[0];
  }

  /** Consecutive placements that start at `from` and before `to`. */
  placements(from: number, to: number, limit: number): StoredPlacement[] {
    const found: StoredPlacement[] = [];
    while (from < to && found.length < limit) {
      const run = this.placementsFrom(from);
      if (run[0]?.index !== from) break;
      found.push(...run.filter(({ index }) => index < to).slice(0, limit - found.length));
      from = endOf(run.at(-1)!);
    }
    return found;
  }

  /** Throws unless all are there. */
  placementsOf({ number, logLength, batches }: BlockHeader): StoredPlacement[] {
    const runs: (readonly StoredPlacement[])[] = [];
    for (let end = logLength, left = batches; left > 0;) {
      const run = this.runs.at(end - 1);
      if (run?.[0]?.block !== number) throw this.damagedBlock(number);
      runs.push(run);
      [end, left] = [run[0]!.index, left - run.length];
    }
    return runs.reverse().flat();
  }

  /** Nothing if it is pruned or its place is lost. Throws if it is damaged. */
  bodyOf(placement: StoredPlacement): Uint8Array | undefined {
    const { index } = placement;
    let body: Uint8Array | undefined;
    try {
      return body = this.#storedBody(placement);
    } finally {
      if (body === undefined && index >= this.kept.index) this.damage.add({ entry: index });
    }
  }

  append({ header, placements }: Block, ids: readonly Hex[], whole: boolean): void {
    this.#appendHeader(header);
    this.#putPlacements(header, placements, ({ batch }) => {
      const body = this.#openLocation(batch.digest);
      invariant(body !== undefined || !whole, "a block's bodies are stored before it");
      return body;
    });
    this.batches.add(placements.map((placement, i) => listed(placement, ids[i])));
    if (!whole) this.#kept.set({ ...this.kept, epoch: header.epoch + 1, index: header.logLength });
  }

  /** Ends the current epoch. */
  close(seal: Seal): void {
    const { header } = seal;
    const { epoch, logLength } = header;
    if (this.tip?.number !== header.number) {
      this.#appendHeader(header);
      this.#kept.set({ ...this.kept, epoch: epoch + 1, index: logLength, placement: logLength });
    }
    const handover = header.next.equals(this.#lastSeal?.header.next ?? this.#network.founders)
      ? 0
      : 1;
    this.#totalBytes += this.bodies.length;
    const row = [epoch, handover, this.#totalBytes, logLength, pack(seal, writeSeal)];
    this.#database.run("INSERT INTO seals VALUES (?, ?, ?, ?, ?)", ...row);
    this.#lastSeal = seal;
    this.batches.forgetOld();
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
    epoch = Math.max(epoch, last.epoch + 1);
    index = Math.max(index, sealOf(last).header.logLength);
    unpruned = Math.max(unpruned, last.epoch + 1);
    // A member that joins needs the window's placements to leave out the same duplicates.
    const windowStart = this.#lastSeal!.header.logLength - this.#network.duplicateWindow;
    const outside = lastWhere("epoch <= ? AND log_length <= ?", last.epoch, windowStart);
    if (outside !== undefined) {
      const { number, logLength } = sealOf(outside).header;
      this.topics.prune(this.runs.between(0, logLength));
      this.runs.delete(0, logLength);
      this.batches.prune(logLength);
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
    const [from, to] = [placements[0]?.index ?? header.logLength, header.logLength];
    const bodies = new Map(this.runs.between(from, to).map(({ index, body }) => [index, body]));
    this.runs.delete(from, to);
    this.#putPlacements(
      header,
      placements,
      ({ index, batch }) => bodies.get(index) ?? this.#openLocation(batch.digest),
    );
    this.damage.add({ entry: from });
  }

  /** Replaces the body of a placement, if it is damaged or missing. */
  restoreBody(index: number, body: Uint8Array): void {
    const run = this.runs.at(index) ?? [];
    const place = run.findIndex((placement) => placement.index === index);
    const placement = run[place];
    if (placement === undefined || index < this.kept.index || this.hasIntactBody(placement)) return;
    const location = this.bodies.restore(placement.body, placement.batch.digest, body);
    if (!placement.body) this.runs.put(run.with(place, { ...placement, body: location }));
  }

  /** Notes the entry of a damaged body of the open epoch. One that is not ordered yet has none. */
  noteDamagedBody(digest: Hex): void {
    if (this.bodies.startOf(digest) === undefined) return;
    const placement = this.runs.between(this.#lastSeal?.header.logLength ?? 0, this.length)
      .find(({ batch }) => batch.digest === digest);
    if (placement !== undefined) this.damage.add({ entry: placement.index });
  }

  hasIntactBody(placement: StoredPlacement): boolean {
    return unlessDamaged(() => this.#storedBody(placement)) !== undefined;
  }

  #storedBody({ body, batch }: StoredPlacement): Uint8Array | undefined {
    return body && body.epoch >= this.kept.unpruned ? this.bodies.get(body, batch) : undefined;
  }

  #openLocation(digest: Hex): Location | undefined {
    const start = this.bodies.startOf(digest);
    return start === undefined ? undefined : { epoch: this.bodies.epoch, start };
  }

  #putPlacements(
    { number: block }: BlockHeader,
    placements: readonly Placement[],
    locate: (placement: Placement) => Location | undefined,
  ): void {
    this.runs.put(placements.map((placement) => {
      const { index, creator, batch } = placement;
      this.topics.add(placement);
      return { index, creator, batch, block, body: locate(placement) };
    }));
  }

  #appendHeader(header: BlockHeader): void {
    this.#database.run(
      "INSERT INTO blocks VALUES (?, ?)",
      header.number,
      pack(header, writeBlockHeader),
    );
    const lastFilled = header.batches > 0 ? header : this.#extent.lastFilled;
    this.#extent = { tip: header, lastFilled };
  }
}
