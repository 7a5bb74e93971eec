import { concat, type Hex, KiB } from "../base/bytes.ts";
import { sha256 } from "../crypto/hash.ts";
import type { Batch } from "../poset/batch.ts";
import { damaged, type Database } from "./database.ts";
import type { CarriedBodies } from "./journal_frame.ts";
import { Meta } from "./meta.ts";
import { cutAfter, type Segments } from "./segments.ts";

/** Up to this size the journal carries a commit's bodies, so that a light load needs one sync. */
const CARRIED_BYTES = 16 * KiB;
const NO_BYTES = new Uint8Array(0);

/** A place in the file of an epoch. */
export interface Location {
  readonly epoch: number;
  readonly start: number;
}

/** Where the open epoch's file ends. A start cuts it there. */
export function bodiesEndIn(database: Database): Meta<Location> {
  return new Meta<Location>(database, "bodies", {
    write: (writer, { epoch, start }) => writer.u32(epoch).u48(start),
    read: (reader) => ({ epoch: reader.u32(), start: reader.u48() }),
  });
}

/** Batch bodies, each written once an epoch, and checked against its digest whenever it is read. */
export class Bodies {
  /** At a start, how long the open epoch's file must be. The journal has the rest. */
  readonly syncedLength: number;
  readonly #segments: Segments;
  readonly #end: Meta<Location>;
  /** The open epoch's, by digest. */
  readonly #known = new Map<Hex, { readonly start: number; readonly size: number }>();
  /** What only the journal is known to hold, until `recover`. */
  #carried: readonly CarriedBodies[];
  #epoch: number;
  #length: number;

  constructor(
    database: Database,
    segments: Segments,
    epoch: number,
    carried: readonly CarriedBodies[],
  ) {
    this.#segments = segments;
    this.#epoch = epoch;
    this.#carried = carried.filter(({ bytes }) => bytes.length > 0);
    this.#end = bodiesEndIn(database);
    const end = this.#end.value ?? { epoch: 0, start: 0 };
    if (end.epoch !== epoch) throw this.#damagedList();
    this.#length = end.start;
    const last = carried.findLastIndex(({ start }, i) => {
      const before = carried[i - 1];
      return before === undefined || before.start + before.bytes.length !== start;
    });
    this.syncedLength = carried[last]?.start ?? end.start;
  }

  get epoch(): number {
    return this.#epoch;
  }

  /** The length of the open epoch's file, without its padding. */
  get length(): number {
    return this.#length;
  }

  /** Notes a body of the open epoch that a stored unit or accepted batch names. */
  load({ digest, size }: Batch, start: number): void {
    if (start + size > this.#length) throw this.#damagedList();
    this.#known.set(digest, { start, size });
  }

  /** In the open epoch's file. */
  startOf(digest: Hex): number | undefined {
    return this.#known.get(digest)?.start;
  }

  /** Among the open epoch's. Throws if it is damaged. */
  find(digest: Hex): Uint8Array | undefined {
    const known = this.#known.get(digest);
    return known && this.get({ epoch: this.#epoch, start: known.start }, { ...known, digest });
  }

  put(digest: Hex, body: Uint8Array): void {
    if (this.#known.has(digest)) return;
    this.#segments.append(this.#epoch, this.#length, body);
    this.#known.set(digest, { start: this.#length, size: body.length });
    this.#length += body.length;
  }

  /** Throws if it is damaged or missing. */
  get({ epoch, start }: Location, { digest, size }: Pick<Batch, "digest" | "size">): Uint8Array {
    const carried = this.#carried.findLast((part) => part.epoch === epoch && part.start <= start);
    const body = carried !== undefined && start + size <= carried.start + carried.bytes.length
      ? carried.bytes.subarray(start - carried.start, start - carried.start + size)
      : this.#segments.read(epoch, start, size);
    if (body !== undefined && sha256(body) === digest) return body;
    throw damaged(`a batch of messages of epoch ${epoch}`);
  }

  /** Replaces a damaged body. One whose place is lost is stored as a new body of the open epoch. */
  restore(location: Location | undefined, digest: Hex, body: Uint8Array): Location {
    const start = this.startOf(digest);
    location ??= start === undefined ? undefined : { epoch: this.#epoch, start };
    if (location === undefined) this.put(digest, body);
    else this.#segments.overwrite(location.epoch, location.start, body);
    return location ?? { epoch: this.#epoch, start: this.startOf(digest)! };
  }

  /** Comes before each commit. The journal carries the new bytes, or else the file must be synced. */
  endCommit(): { carried: CarriedBodies; needsSync: boolean } {
    const [epoch, start, end] = [this.#epoch, this.#end.value?.start ?? 0, this.#length];
    const size = end - start;
    if (size > 0) this.#end.set({ epoch, start: end });
    const isSmall = size > 0 && size <= CARRIED_BYTES;
    const bytes = isSmall ? this.#segments.read(epoch, start, size) : undefined;
    if (bytes !== undefined) return { carried: { epoch, start, bytes }, needsSync: false };
    return { carried: { epoch, start: end, bytes: NO_BYTES }, needsSync: size > 0 };
  }

  /** Whether a body was added since the last commit. */
  get dirty(): boolean {
    return this.#length !== (this.#end.value?.start ?? 0);
  }

  beginEpoch(epoch: number): void {
    this.#epoch = epoch;
    this.#known.clear();
    this.#length = 0;
    this.#end.set({ epoch, start: 0 });
  }

  /** Writes what the journal carried, and removes what was appended but never committed. */
  recover(): void {
    const carried = this.#carried;
    for (let from = 0, to = 1; from < carried.length; to++) {
      const last = carried[to - 1]!;
      if (carried[to]?.start === last.start + last.bytes.length) continue;
      const bytes = concat(carried.slice(from, to).map(({ bytes }) => bytes));
      this.#segments.overwrite(last.epoch, carried[from]!.start, bytes);
      from = to;
    }
    this.#carried = [];
    cutAfter(this.#segments, this);
  }

  removeFilesBefore(epoch: number): void {
    for (const old of this.#segments.epochs()) if (old < epoch) this.#segments.cut(old, 0);
  }

  #damagedList(): Error {
    return damaged(`the list of the batches of epoch ${this.#epoch}`);
  }
}
