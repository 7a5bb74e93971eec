import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { AlephError } from "../base/errors.ts";
import { KEY_LENGTH } from "../crypto/committee.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import type { Network } from "../crypto/network.ts";
import type { Archive, Saved } from "../engine/archive.ts";
import type { Evidence, Recovery, Write } from "../engine/effects.ts";
import type { BlockHeader, Placement } from "../ordering/block.ts";
import type { Seal } from "../ordering/seal.ts";
import { readBatch, writeBatch } from "../poset/batch.ts";
import { MAX_HEADER_BYTES } from "../poset/header.ts";
import { damaged, type Database, pack, unpack } from "./database.ts";
import { History } from "./history.ts";
import { Meta } from "./meta.ts";
import type { Segments } from "./segments.ts";
import { Staging } from "./staging.ts";

export interface StoreOptions {
  readonly database: Database;
  readonly segments: Segments;
  readonly network: Network;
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
  readonly #recovery: Meta<Recovery>;
  readonly #outboxRows = new Map<Hex, number>();
  #nextOutboxRow = 0;
  #pruned = false;

  /** Only reads. */
  constructor(options: StoreOptions) {
    const database = this.#database = options.database;
    this.#options = options;
    this.history = new History(database, options.segments, options.network);
    this.approval = new Meta(database, "approval", BLOB);
    this.forkers = new Set(this.evidence().map(({ creator }) => creator));
    this.#staging = new Staging(database);
    this.#recovery = new Meta<Recovery>(database, "recovery", {
      write: (writer, { since }) => writer.optional(since, (epoch) => writer.u32(epoch)),
      read: (reader) => ({ since: reader.optional(() => reader.u32()) }),
    });
    const sql = "SELECT position, id FROM outbox ORDER BY position";
    for (const { position, id } of database.all<{ position: number; id: Hex }>(sql)) {
      this.#outboxRows.set(id, position);
      this.#nextOutboxRow = position + 1;
    }
  }

  get firstEpoch(): number {
    return this.history.kept.epoch;
  }

  get firstPlacement(): number {
    return this.history.kept.placement;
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
    history.bodies.trimFiles(history.kept.unpruned, true);
    this.#staging.clearAll();
    this.#prune();
    this.commit();
    this.#database.checkpoint();
  }

  apply(write: Write): void {
    const { history } = this;
    const database = this.#database;
    switch (write.type) {
      case "body":
        return history.bodies.put(write.digest, write.body);
      case "unit":
        return database.run(
          "INSERT INTO units (header) VALUES (?)",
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
      case "retire":
        database.run("DELETE FROM outbox WHERE position = ?", this.#outboxRows.get(write.id)!);
        return void this.#outboxRows.delete(write.id);
      case "block":
        return history.append(write.block, write.ids, write.whole);
      case "seal":
        history.close(write.seal);
        database.run("DELETE FROM units");
        this.#staging.clearAll();
        return this.#prune();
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
        if (write.admitted) this.#staging.copyBodies(write.peer, history.bodies);
        return this.#staging.clear(write.peer);
    }
  }

  /** Bodies are synced before the rows that point to them, and files are deleted after theirs. */
  commit(): void {
    this.#options.segments.sync();
    this.#database.commit();
    if (this.#pruned) this.history.bodies.trimFiles(this.history.kept.unpruned, false);
    this.#pruned = false;
  }

  close(): void {
    this.#options.segments.close();
    this.#database.close();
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
    return this.#intact(() => this.#currentBody(digest));
  }

  placeOf(id: Hex): { index: number; count: number } | undefined {
    return this.history.placeOf(id);
  }

  seal(epoch: number): Seal | undefined {
    return this.#intact(() => this.history.seal(epoch));
  }

  handovers(fromEpoch: number, limit: number): Seal[] {
    return this.history.handovers(fromEpoch, limit);
  }

  blockHeader(number: number): BlockHeader | undefined {
    return this.#intact(() => this.history.header(number));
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

  stagedHeader(peer: Hex, hash: Hex): Uint8Array | undefined {
    return this.#staging.header(peer, hash);
  }

  #currentBody(digest: Hex): Uint8Array | undefined {
    const id = this.history.bodies.idOf(digest);
    return id === undefined ? undefined : this.history.bodies.get(id, digest);
  }

  #intact<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof AlephError) || error.code !== "corrupt") throw error;
      this.#options.onDamage?.(error);
      return undefined;
    }
  }

  #prune(): void {
    const { retainBytes } = this.#options;
    if (retainBytes === undefined) return;
    this.history.prune(retainBytes);
    this.#pruned = true;
  }
}
