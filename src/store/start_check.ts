/** Whether a folder's files belong together. A start cuts and deletes files on the database's word. */
import { join } from "node:path";
import { BLOCK_BYTES } from "./appender.ts";
import { MEND_DAMAGE } from "./database.ts";
import { DATABASE, sameWrites, segmentName, segmentsIn, stampOf, WAL } from "./files.ts";
import { type Owner, refuse } from "./identity.ts";
import { isBehind, type ProgressRecord } from "./progress.ts";
import type { ReadOnlyStore } from "./read_only.ts";
import type { Store } from "./store.ts";

export interface Start {
  readonly folder: string;
  readonly owner: Owner;
  /** How far the database is known to have come. */
  readonly reached: ProgressRecord | undefined;
  /** The operator says that the folder may be old or incomplete. */
  readonly recover: boolean;
}

function sizeOf(folder: string, name: string): number {
  return stampOf(join(folder, name))?.size ?? 0;
}

/** Whether the database may have been copied or put together by hand since the node last wrote it. */
function isChanged({ folder, reached }: Start): boolean {
  const hasWal = sizeOf(folder, WAL) > 0;
  if (reached === undefined) return hasWal;
  return (reached.finished && hasWal) ||
    !sameWrites(stampOf(join(folder, DATABASE)), reached.database);
}

/** A file of bodies that holds more than the database knows of, and more than a crash explains. */
function newerSegment(
  { folder, reached }: Start,
  { history: { bodies } }: Store,
): number | undefined {
  const crashed = sizeOf(folder, WAL) > 0 || reached?.finished === false;
  // After a crash the progress file tells a lost commit from bodies that were never committed.
  if (crashed && reached !== undefined) return undefined;
  const known = Math.ceil(bodies.segmentLength / BLOCK_BYTES) * BLOCK_BYTES;
  return segmentsIn(folder).find((epoch) =>
    crashed ? epoch > bodies.epoch + 1 : epoch >= bodies.epoch &&
      sizeOf(folder, segmentName(epoch)) > (epoch === bodies.epoch ? known : 0)
  );
}

function isAlone({ owner }: Start, { history }: Store): boolean {
  return (history.lastSeal?.header.next ?? owner.network.founders).size === 1;
}

/** Throws if the database lacks commits that the folder's other files show. */
export function checkNotOlder(start: Start, store: Store): void {
  const { folder, reached, recover } = start;
  const older = (name: string): never =>
    refuse(
      folder,
      `has a database that is older than its file ${name}, so ${DATABASE} or ${WAL} was ` +
        `lost or replaced; put it back, restore a backup, or ${MEND_DAMAGE}`,
    );
  if (reached && isBehind(store.progress, reached) && (!recover || isAlone(start, store))) {
    older('"progress"');
  }
  const newer = recover ? undefined : newerSegment(start, store);
  if (newer !== undefined) older(segmentName(newer));
}

/** Throws unless a member can start from this store without loss. Only reads. */
export function checkStart(
  start: Start,
  { store, database }: ReadOnlyStore,
  allowHoles: boolean,
): void {
  const { folder, owner } = start;
  checkNotOlder(start, store);
  if (isChanged(start)) database.checkStructure();
  // A member with peers fetches lost messages again while it runs.
  const needed = isAlone(start, store) && !allowHoles ? store.history.bodies.segmentLengths() : [];
  for (const { epoch, length } of needed) {
    if (sizeOf(folder, segmentName(epoch)) >= length) continue;
    refuse(
      folder,
      `lacks all or the end of ${segmentName(epoch)}, and no other member has its messages; ` +
        'put it back, restore a backup, or start with "--recover" to go on without them',
    );
  }
  store.checkSaved(owner.publicKey);
}
