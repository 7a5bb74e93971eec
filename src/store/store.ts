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
import { MAX_HEADER_BYTES } from "../poset/header.ts";
import { BlockTimes } from "./block_times.ts";
import { type Database, pack, unpack } from "./database.ts";
import { gapAt } from "./gaps.ts";
import { History } from "./history.ts";
import { Journal } from "./journal.ts";
import type { JournalFile } from "./journal_file.ts";
import { checkMetaKeys, Meta } from "./meta.ts";
import { OpenEpoch } from "./open_epoch.ts";
import type { Progress } from "./progress.ts";
import type { Segments } from "./segments.ts";
import { Staging } from "./staging.ts";
import type { Sync } from "./sync.ts";

/** What a real folder does around the store's writes. */
export interface CommitGuard {
  /**
   * Runs a commit of the database, and throws unless it reached the folder's own files.
   * While `copying`, a backup reads the files, and they should only grow.
   */
  around(write: (copying: boolean) => Progress): void;
  /** Follows a commit to the journal, and throws unless the files are still the folder's own. */
  after(progress: Progress): void;
  /** `finished` says that no file holds anything uncommitted. */
  close(closeFiles: () => void, finished: boolean): void;
}

export interface StoreOptions {
  readonly database: Database;
  readonly segments: Segments;
  readonly journal: JournalFile;
  /** Shows the store without the commits that only the journal holds, and so writes nothing. */
  readonly withoutReplay?: boolean;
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
  readonly #journal: Journal;
  readonly #openEpoch: OpenEpoch;
  /** The next commit must be one of the database, since a file is left or removed. */
  #sealed = false;
  #pruned = false;
  #resumed = false;

  /** Writes no file. */
  constructor(options: StoreOptions) {
    const { segments, network, withoutReplay } = this.#options = options;
    const database = this.#database = options.database;
    const journal = this.#journal = new Journal(database, options.journal);
    if (!withoutReplay) journal.replay();
    checkMetaKeys(database);
    const carried = journal.found.map((frame) => frame.carried);
    this.history = new History(database, segments, network, carried);
    this.approval = new Meta(database, "approval", BLOB);
    this.forkers = new Set(this.evidence().map(({ creator }) => creator));
    this.#staging = new Staging(database);
    this.#blockTimes = new BlockTimes(database);
    this.#openEpoch = new OpenEpoch(database, this.history.bodies);
    this.#recovery = new Meta<Recovery>(database, "recovery", {
      write: (writer, { since }) => writer.optional(since, (epoch) => writer.u32(epoch)),
      read: (reader) => ({ since: reader.optional(() => reader.u32()) }),
    });
  }

  get progress(): Progress {
    return { commits: this.#journal.commits, unpruned: this.history.kept.unpruned };
  }

  /** Whether the journal holds commits of an earlier run that the database lacks. */
  get needsReplay(): boolean {
    return this.#journal.found.length > 0;
  }

  /** Why the writes since the last commit are lost, which even a read can cause. */
  get failure(): AlephError | undefined {
    return this.#database.failure;
  }

  get prunes(): boolean {
    return this.#options.retainBytes !== undefined;
  }

  get firstEpoch(): number {
    return this.history.kept.epoch;
  }

  get firstPlacement(): number {
    return this.history.kept.placement;
  }

  get damage(): Archive["damage"] {
    return this.history.damage;
  }

  get dirty(): boolean {
    return this.#journal.dirty || this.history.bodies.dirty || this.#openEpoch.dirty;
  }

  /**
   * Clears what a crash left, before the first write. A failed or interrupted sync leaves a commit that
   * can be read but may not be on disk. Linux does not write it at the next sync either, and a power cut
   * would then take every later commit with it, so the checkpoint writes it again.
   */
  resume(): void {
    const { history } = this;
    history.batches.load();
    history.bodies.recover();
    this.#staging.clearAll();
    this.#prune();
    this.#pruned = true;
    this.commitDatabase();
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
        return this.#openEpoch.addUnit(write.header, write.batches);
      case "accept":
        return this.#openEpoch.accept(write.id, write.batch);
      case "retire":
        return this.#openEpoch.retire(write.id);
      case "block":
        if (write.storedAt !== undefined) {
          this.#blockTimes.add(write.block.header.number, write.storedAt);
        }
        return history.append(write.block, write.ids, write.whole);
      case "seal":
        history.close(write.seal);
        this.#openEpoch.dropUnits();
        this.#sealed = true;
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

  /**
   * Commits the writes so far, once the caller has run each sync that this yields. Further writes may
   * come meanwhile, but no other commit.
   */
  *commit(): Generator<Sync, void> {
    const { segments, guard } = this.#options;
    const { bodies, extent } = this.history;
    this.#openEpoch.endCommit();
    const { carried, needsSync } = bodies.endCommit();
    const write = this.#sealed ? undefined : this.#journal.endFrame(carried);
    if (write === undefined) return this.commitDatabase();
    const { progress } = this;
    const bodiesSync = needsSync ? segments.flush() : undefined;
    if (bodiesSync !== undefined) yield bodiesSync;
    yield write();
    guard?.after(progress);
    this.history.durable = extent;
  }

  /**
   * Commits at once, and leaves nothing in the journal. Bodies are synced before the rows that point to
   * them, and files are deleted after theirs.
   */
  commitDatabase(): void {
    const { history } = this;
    this.#openEpoch.endCommit();
    history.bodies.endCommit();
    this.#options.segments.flush()?.now();
    this.#journal.startOver();
    let mayDelete = false;
    this.#guarded((copying) => {
      this.#database.allowCheckpoints(!copying);
      this.#database.commit();
      mayDelete = !copying;
    });
    history.durable = history.extent;
    this.#sealed = false;
    if (!this.#pruned || !mayDelete) return;
    history.bodies.removeFilesBefore(history.kept.unpruned);
    this.#pruned = false;
  }

  close(): void {
    const { guard, segments, journal } = this.#options;
    const closeFiles = (): void => {
      using closing = new DisposableStack();
      for (const part of [this.#database, journal, segments]) closing.defer(() => part.close());
    };
    const committed = !this.dirty && !this.#database.inTransaction && this.failure === undefined;
    if (guard === undefined) closeFiles();
    else guard.close(closeFiles, this.#resumed && committed);
  }

  /** Must come before the writes of an engine. Throws if anything that it starts from is damaged. */
  saved(): Saved {
    return {
      seal: this.history.lastSeal,
      tip: this.history.tip,
      ...this.#openEpoch.load(),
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
    return this.history.bodies.startOf(digest) !== undefined;
  }

  body(digest: Hex): Uint8Array | undefined {
    const body = this.#intact(() => this.history.bodies.find(digest));
    if (body === undefined) this.#intact(() => this.history.noteDamagedBody(digest));
    return body;
  }

  placeOf(id: Hex): { index: number; count: number } | undefined {
    return this.history.batches.placeOf(id);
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
      const missing = !header && number <= (history.tip?.number ?? -1) &&
        number >= history.firstBlock.number;
      if (missing) history.damage.add({ block: number });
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
    const { damage } = this.history;
    const place = damage.take();
    if (place === undefined) return undefined;
    const gap = this.#intact(() => gapAt(this.history, place));
    if (gap === undefined) damage.clear(place);
    return gap;
  }

  stagedHeader(peer: Hex, hash: Hex): Uint8Array | undefined {
    return this.#staging.header(peer, hash);
  }

  stagedBody(peer: Hex, digest: Hex): Uint8Array {
    return this.#staging.body(peer, digest);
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
    history.damage.renewTaken();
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
