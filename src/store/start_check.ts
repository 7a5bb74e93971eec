/** Whether a folder's files belong together. A start cuts and deletes files on the database's word. */
import { join } from "node:path";
import { BLOCK_BYTES } from "./appender.ts";
import { MEND_DAMAGE } from "./database.ts";
import { DATABASE, JOURNAL, sameWrites, segmentName, segmentsIn, stampOf, WAL } from "./files.ts";
import { type Owner, refuse } from "./identity.ts";
import type { LastRun, ProgressRecord } from "./progress.ts";
import type { ReadOnlyStore } from "./read_only.ts";
import type { FileLength } from "./segments.ts";
import type { Store } from "./store.ts";

export interface Start {
  readonly folder: string;
  readonly owner: Owner;
  /** How far the database is known to have come. */
  readonly reached: ProgressRecord | undefined;
  /** The operator says that the folder may be old or incomplete. */
  readonly recover: boolean;
}

export function sizeOf(folder: string, name: string): number {
  return stampOf(join(folder, name))?.size ?? 0;
}

/** Whether the database may have been copied or put together by hand since the node last wrote it. */
export function isChanged(folder: string, reached: LastRun | undefined): boolean {
  const hasWal = sizeOf(folder, WAL) > 0;
  if (reached === undefined) return hasWal;
  return (reached.finished && hasWal) ||
    !sameWrites(stampOf(join(folder, DATABASE)), reached.database);
}

/** A file of bodies that holds more than a database knows of, which gives the open epoch's length. */
export function newerSegment(
  folder: string,
  open: FileLength,
): number | undefined {
  const known = Math.ceil(open.length / BLOCK_BYTES) * BLOCK_BYTES;
  return segmentsIn(folder).find((epoch) =>
    epoch >= open.epoch && sizeOf(folder, segmentName(epoch)) > (epoch === open.epoch ? known : 0)
  );
}

/** The same, unless a crash explains it. */
function unexplainedSegment({ folder, reached }: Start, store: Store): number | undefined {
  const { bodies } = store.history;
  const crashed = sizeOf(folder, WAL) > 0 || store.needsReplay || reached?.finished === false;
  if (!crashed) return newerSegment(folder, bodies);
  // After a crash the progress file tells a lost commit from bodies that were never committed.
  return reached ? undefined : segmentsIn(folder).find((epoch) => epoch > bodies.epoch + 1);
}

export function refuseOlder(folder: string, name: string): never {
  refuse(
    folder,
    `has a database that is older than its file ${name}, so ${DATABASE}, ${WAL} or ${JOURNAL} ` +
      `was lost or replaced; put it back, restore a backup, or ${MEND_DAMAGE}`,
  );
}

function isAlone({ owner }: Start, { history }: Store): boolean {
  return (history.lastSeal?.header.next ?? owner.network.founders).size === 1;
}

/** Throws if the database lacks commits that the folder's other files show. */
export function checkNotOlder(start: Start, store: Store): void {
  const { folder, reached, recover } = start;
  if (store.progress.commits < (reached?.commits ?? 0) && (!recover || isAlone(start, store))) {
    refuseOlder(folder, '"progress"');
  }
  const newer = recover ? undefined : unexplainedSegment(start, store);
  if (newer !== undefined) refuseOlder(folder, segmentName(newer));
}

/** For a committee of one, whose files of bodies nobody else can fill. */
export function checkLengths(folder: string, needed: readonly FileLength[]): void {
  for (const { epoch, length } of needed) {
    if (sizeOf(folder, segmentName(epoch)) >= length) continue;
    refuse(
      folder,
      `lacks all or the end of ${segmentName(epoch)}, and no other member has its messages; ` +
        'put it back, restore a backup, or start with "--recover" to go on without them',
    );
  }
}

/** Throws unless a member can start from this store without loss. Only reads. */
export function checkStart(
  start: Start,
  { store, database }: ReadOnlyStore,
  allowHoles: boolean,
): void {
  const { history } = store;
  checkNotOlder(start, store);
  if (isChanged(start.folder, start.reached)) database.checkStructure();
  // A member with peers fetches lost messages again while it runs.
  if (isAlone(start, store) && !allowHoles) {
    const { epoch, syncedLength: length } = history.bodies;
    checkLengths(start.folder, [...history.sealedFileLengths(), { epoch, length }]);
  }
  store.saved();
}
