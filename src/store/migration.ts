/**
 * Converts a data folder of format 1. Files of bodies only grow, the database changes in one transaction,
 * and the identity changes last, so a start after a kill at any point loses nothing.
 */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { Database } from "./database.ts";
import {
  DATABASE,
  IDENTITY,
  NEW_IDENTITY,
  onDisk,
  PROGRESS,
  segmentName,
  stampOf,
  syncFolder,
  WAL,
  writeSynced,
} from "./files.ts";
import { Format1 } from "./format_1.ts";
import { encodeIdentity, type Owner } from "./identity.ts";
import { checkDatabaseExists } from "./read_only.ts";
import { SegmentFiles } from "./segments.ts";
import { newerSegment, refuseOlder } from "./start_check.ts";

function convert(folder: string, owner: Owner, recover: boolean): void {
  const crashed = stampOf(join(folder, WAL)) !== undefined;
  using stack = new DisposableStack();
  const database = stack.adopt(new Database(join(folder, DATABASE), "write"), (d) => d.close());
  if (database.get("SELECT 1 FROM sqlite_schema WHERE name = 'ids'") !== undefined) return;
  const segments = stack.adopt(new SegmentFiles(folder), (files) => files.close());
  const old = new Format1(database, owner);
  const { epoch, length } = old.openFile;
  const newer = recover || crashed ? undefined : newerSegment(folder, old.openFile);
  if (newer !== undefined) refuseOlder(folder, segmentName(newer));
  try {
    old.convert(segments);
    segments.flush()?.now();
  } catch (error) {
    // Closing the database removes the sign of a crash, and a longer file would then be refused.
    if (segments.epochs().includes(epoch)) segments.cut(epoch, length);
    throw error;
  }
  database.shrink();
  database.commit();
}

export function migrate(folder: string, owner: Owner, recover: boolean): void {
  checkDatabaseExists(folder);
  convert(folder, owner, recover);
  onDisk(() => {
    rmSync(join(folder, PROGRESS), { force: true });
    writeSynced(join(folder, NEW_IDENTITY), encodeIdentity(owner));
    syncFolder(folder);
    Deno.renameSync(join(folder, NEW_IDENTITY), join(folder, IDENTITY));
    syncFolder(folder);
  });
}
