import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { AlephError } from "../base/errors.ts";
import { KEY_LENGTH } from "../crypto/committee.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import type { Network } from "../crypto/network.ts";
import type { Archive, Gap, Saved } from "../engine/archive.ts";
import type { Evidence, Mend, Recovery, Write } from "../engine/effects.ts";
import type { BlockHeader, Placement } from "../ordering/block.ts";
import type { Seal } from "../ordering/seal.ts";
import { batchId, readBatch, writeBatch } from "../poset/batch.ts";
import { MAX_HEADER_BYTES } from "../poset/header.ts";
import { BlockTimes } from "./block_times.ts";
import { damaged, type Database, pack, unpack } from "./database.ts";
import { gapAt } from "./gaps.ts";
import { History } from "./history.ts";
import { checkMetaKeys, Meta } from "./meta.ts";
import type { Progress } from "./progress.ts";
import type { Segments } from "./segments.ts";
import { Staging } from "./staging.ts";

/** What a real folder does around the store's writes. */
export interface CommitGuard {
  /**
   * Runs a write that ends with all committed, and throws unless it reached the folder's own files.
   * While `copying`, a backup reads the files, and they should only grow.
   */
  around(write: (copying: boolean) => Progress): void;
  /** `finished` says that no file holds anything uncommitted. */
  close(closeFiles: () => void, finished: boolean): void;
}

export interface StoreOptions {
  readonly database: Database;
  readonly segments: Segments;
  readonly network: Network;
  readonly guard?: CommitGuard | undefined;
  /** At least 1. Without it the log is kept whole. */
  readonly retainBytes?: number | undefined;
  /** Told of damage that the engine sees only as absence. */
  readonly onDamage?: (error: AlephError) => void;
}

const BLOB = {
  write: (writer: Writer, bytes: Uint8Array): Writer => writer.blob(bytes),
  read: (reader: Reader): Uint8Array => reader.blob(MAX_HEADER_BYTES),
};

function writeEvidence(writer: Writer, { creator, epoch, genesis, headers }: Evidence): void {
  writer.hex(creator).u32(epoch).hex(genesis).blob(headers[0]).blob(headers[1]);
}

function readEvidence(reader: Reader): Evidence {
  return {
    creator: reader.hex(KEY_LENGTH),
    epoch: reader.u32(),
    genesis: reader.hex(HASH_LENGTH),
    headers: [BLOB.read(reader), BLOB.read(reader)],
  };
}

/**
 * A member's durable state. Writes show at once and are durable at `commit`, all together or not at all.
 * After a `DiskError` the store must be closed and opened again.
 */
export class Store implements Archive {
  readonly history: History;
  /** The operator's signed approval of a committee. */
  readonly approval: Meta<Uint8Array>;
  /** The keys against which evidence of a fork is stored. */
  readonly forkers: Set<Hex>;
  readonly #options: StoreOptions;
  readonly #database: Database;
  readonly #staging: Staging;
  readonly #blockTimes: BlockTimes;
  readonly #recovery: Meta<Recovery>;
  readonly #outboxRows = new Map<Hex, number>();
  #nextOutboxRow = 0;
  #units: number;
  #pruned = false;
  #resumed = false;

  /** Only reads. */
  constructor(options: StoreOptions) {
    const database = this.#database = options.database;
    this.#options = options;
    checkMetaKeys(database);
    this.history = new History(database, options.segments, options.network);
    this.approval = new Meta(database, "approval", BLOB);
    this.forkers = new Set(this.evidence().map(({ creator }) => creator));
    this.#staging = new Staging(database);
    this.#blockTimes = new BlockTimes(database);
    this.#recovery = new Meta<Recovery>(database, "recovery", {
      write: (writer, { since }) => writer.optional(since, (epoch) => writer.u32(epoch)),
      read: (reader) => ({ since: reader.optional(() => reader.u32()) }),
    });
    const sql = "SELECT position, id FROM outbox ORDER BY position";
    for (const { position, id } of database.all<{ position: number; id: Hex }>(sql)) {
      this.#outboxRows.set(id, position);
      this.#nextOutboxRow = position + 1;
    }
    this.#units = database.get<{ last: number | null }>("SELECT max(position) AS last FROM units")!
      .last ?? 0;
  }

  get progress(): Progress {
    const { bodies, tip } = this.history;
    return {
      epoch: bodies.epoch,
      blocks: (tip?.number ?? -1) + 1,
      units: this.#units,
      bodies: bodies.nextId,
      accepted: this.#outboxRows.size,
      unpruned: this.history.kept.unpruned,
    };
  }

  /** Why the writes since the last commit are lost, which even a read can cause. */
  get failure(): AlephError | undefined {
    return this.#database.failure;
  }

  get firstEpoch(): number {
    return this.history.kept.epoch;
  }

  get firstPlacement(): number {
    return this.history.kept.placement;
  }

  get suspects(): Archive["suspects"] {
    return this.history.suspects;
  }

  get dirty(): boolean {
    return this.#database.dirty;
  }

  /**
   * Clears what a crash left, before the first write. A failed or interrupted sync leaves a commit that
   * can be read but may not be on disk. Linux does not write it at the next sync either, and a power cut
   * would then take every later commit with it, so the checkpoint writes it again.
   */
  resume(): void {
    const { history } = this;
    history.recent.load();
    history.bodies.trimFiles(history.kept.unpruned, true);
    this.#staging.clearAll();
    this.#prune();
    this.commit();
    this.#guarded(() => this.#database.checkpoint());
    this.#resumed = true;
  }

  apply(write: Write): void {
    const { history } = this;
    const database = this.#database;
    switch (write.type) {
      case "body":
        return history.bodies.put(write.digest, write.body);
      case "unit":
        return database.run(
          "INSERT INTO units VALUES (?, ?)",
          ++this.#units,
          pack(write.header, BLOB.write),
        );
      case "accept": {
        const row = this.#nextOutboxRow++;
        this.#outboxRows.set(write.id, row);
        return database.run(
          "INSERT INTO outbox VALUES (?, ?, ?)",
          row,
          write.id,
          pack(write.batch, writeBatch),
        );
      }
      case "retire": {
        const row = this.#outboxRows.get(write.id);
        if (row === undefined) throw damaged("an accepted batch");
        database.run("DELETE FROM outbox WHERE position = ?", row);
        return void this.#outboxRows.delete(write.id);
      }
      case "block":
        if (write.storedAt !== undefined) {
          this.#blockTimes.add(write.block.header.number, write.storedAt);
        }
        return history.append(write.block, write.ids, write.whole);
      case "seal":
        history.close(write.seal);
        database.run("DELETE FROM units");
        this.#units = 0;
        this.#staging.clearAll();
        return this.#prune();
      case "mend":
        return this.#mend(write.mend);
      case "evidence": {
        this.forkers.add(write.evidence.creator);
        const record = pack(write.evidence, writeEvidence);
        return database.run("REPLACE INTO evidence VALUES (?, ?)", write.evidence.creator, record);
      }
      case "recovery":
        return this.#recovery.set(write.recovery);
      case "stage":
        return this.#staging.add(write.peer, write.hash, write.header, write.bodies);
      case "unstage":
        return this.#staging.clear(write.peer, write.records);
    }
  }

  /** Bodies are synced before the rows that point to them, and files are deleted after theirs. */
  commit(): void {
    this.#options.segments.sync();
    let mayDelete = false;
    this.#guarded((copying) => {
      this.#database.allowCheckpoints(!copying);
      this.#database.commit();
      mayDelete = !copying;
    });
    if (!this.#pruned || !mayDelete) return;
    this.history.bodies.trimFiles(this.history.kept.unpruned, false);
    this.#pruned = false;
  }

  close(): void {
    const { guard, segments } = this.#options;
    const closeFiles = (): void => {
      segments.close();
      this.#database.close();
    };
    if (guard === undefined) closeFiles();
    else guard.close(closeFiles, this.#resumed && !this.dirty && this.failure === undefined);
  }

  /** Throws if anything that the member with this key starts from is damaged. */
  checkSaved(publicKey: Hex): void {
    const { outbox, units } = this.saved();
    if (outbox.some(({ batch }) => !this.#outboxRows.has(batchId(batch, publicKey)))) {
      throw damaged("an accepted batch");
    }
    if (Iterator.from(units).reduce((count) => count + 1, 0) !== this.#units) {
      throw damaged("the list of units");
    }
  }

  saved(): Saved {
    const { history } = this;
    const rows = (sql: string): unknown[] =>
      this.#database.all<{ value: unknown }>(sql).map((row) => row.value);
    const outbox = rows("SELECT batch AS value FROM outbox ORDER BY position").map((record) => {
      const batch = unpack(record, "an accepted batch", readBatch);
      const body = this.#currentBody(batch.digest);
      if (body === undefined) throw damaged("an accepted batch");
      return { batch, body };
    });
    return {
      seal: history.lastSeal,
      tip: history.tip,
      units: rows("SELECT header AS value FROM units ORDER BY position").values()
        .map((record) => unpack(record, "a unit", BLOB.read)),
      outbox,
      evidence: this.evidence(),
      recovery: this.#recovery.value,
    };
  }

  /** The newest against each key. */
  evidence(): Evidence[] {
    return this.#database.all<{ record: unknown }>("SELECT record FROM evidence ORDER BY creator")
      .map(({ record }) => unpack(record, "the evidence of a fork", readEvidence));
  }

  hasBody(digest: Hex): boolean {
    return this.history.bodies.idOf(digest) !== undefined;
  }

  body(digest: Hex): Uint8Array | undefined {
    const body = this.#intact(() => this.#currentBody(digest));
    if (body === undefined) this.#intact(() => this.history.suspectBody(digest));
    return body;
  }

  placeOf(id: Hex): { index: number; count: number } | undefined {
    return this.history.recent.placeOf(id);
  }

  seal(epoch: number): Seal | undefined {
    return this.#intact(() => this.history.seal(epoch));
  }

  handovers(fromEpoch: number, limit: number): Seal[] {
    return this.history.handovers(fromEpoch, limit);
  }

  storedAt(block: number): number | undefined {
    return this.#blockTimes.get(block);
  }

  blockHeader(number: number): BlockHeader | undefined {
    const { history } = this;
    return this.#intact(() => {
      const header = history.header(number);
      const missing = !header && number < this.progress.blocks &&
        number >= history.firstBlock.number;
      if (missing) history.suspects.add({ block: number });
      return header;
    });
  }

  placements(from: number, to: number, limit: number): Placement[] {
    return this.#intact(() => this.history.placements(from, to, limit)) ?? [];
  }

  loggedBody(index: number): Uint8Array | undefined {
    return this.#intact(() => {
      const placement = this.history.placementAt(index);
      return placement && this.history.bodyOf(placement);
    });
  }

  nextGap(): Gap | undefined {
    const { suspects } = this.history;
    const suspect = suspects.take();
    if (suspect === undefined) return undefined;
    const gap = this.#intact(() => gapAt(this.history, suspect));
    if (gap === undefined) suspects.clear(suspect);
    return gap;
  }

  stagedHeader(peer: Hex, hash: Hex): Uint8Array | undefined {
    return this.#staging.header(peer, hash);
  }

  stagedBody(peer: Hex, digest: Hex): Uint8Array {
    return this.#staging.body(peer, digest);
  }

  #currentBody(digest: Hex): Uint8Array | undefined {
    const id = this.history.bodies.idOf(digest);
    return id === undefined ? undefined : this.history.bodies.get(id, digest);
  }

  #intact<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof AlephError) || error.code !== "corrupt" || this.failure) throw error;
      this.#options.onDamage?.(error);
      return undefined;
    }
  }

  #mend(mend: Mend): void {
    const { history } = this;
    if ("header" in mend) history.restoreHeader(mend.header);
    else if ("block" in mend) history.restorePlacements(mend.block);
    else history.restoreBody(mend.index, mend.body);
    history.suspects.renewTaken();
  }

  #guarded(write: (copying: boolean) => void): void {
    const { guard } = this.#options;
    if (guard === undefined) return write(false);
    guard.around((copying) => {
      write(copying);
      return this.progress;
    });
  }

  #prune(): void {
    const { retainBytes } = this.#options;
    if (retainBytes === undefined) return;
    this.history.prune(retainBytes);
    this.#blockTimes.deleteBefore(this.history.firstBlock.number);
    this.#pruned = true;
  }
}
