/**
 * Converts a data folder of format 1. No committed body is overwritten, the database changes in one
 * transaction, and the identity changes last, so a start after a kill at any point loses nothing.
 */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { bodiesEndIn } from "./bodies.ts";
import { damaged, Database } from "./database.ts";
import {
  DATABASE,
  IDENTITY,
  NEW_IDENTITY,
  onDisk,
  PROGRESS,
  stampOf,
  syncFolder,
  writeSynced,
} from "./files.ts";
import { Format1 } from "./format_1.ts";
import { checkFormat1, type Migration } from "./format_1_check.ts";
import { encodeIdentity } from "./identity.ts";
import { checkDatabaseExists, openForReading } from "./read_only.ts";
import { cutAfter, SegmentFiles, type Segments } from "./segments.ts";

function isConverted(database: Database): boolean {
  return database.get("SELECT 1 FROM sqlite_schema WHERE name = 'ids'") !== undefined;
}

function check(migration: Migration, segments: Segments): void {
  const { folder, owner } = migration;
  using stack = new DisposableStack();
  const database = openForReading(folder, stack);
  if (isConverted(database)) return;
  const begun = stampOf(join(folder, NEW_IDENTITY)) !== undefined;
  checkFormat1(migration, database, new Format1(database, segments, owner), begun);
}

function convert({ folder, owner }: Migration, segments: Segments): void {
  using stack = new DisposableStack();
  const database = stack.adopt(new Database(join(folder, DATABASE), "write"), (d) => d.close());
  if (!isConverted(database)) {
    // The last commit of a node that was killed may be readable, and yet not on the disk.
    database.checkpoint();
    new Format1(database, segments, owner).convert();
    segments.flush()?.now();
    database.shrink();
    database.commit();
  }
  database.checkpoint();
  const end = bodiesEndIn(database).value;
  if (end === undefined) throw damaged("the list of batches");
  // No sign of a crash will be left to explain bodies that were never committed.
  cutAfter(segments, { epoch: end.epoch, length: end.start });
}

/** Refuses, and changes nothing, if the folder's files do not belong together. */
export function migrate(migration: Migration): void {
  const { folder, owner } = migration;
  checkDatabaseExists(folder);
  using stack = new DisposableStack();
  const segments = stack.adopt(new SegmentFiles(folder), (files) => files.close());
  check(migration, segments);
  onDisk(() => {
    writeSynced(join(folder, NEW_IDENTITY), encodeIdentity(owner));
    syncFolder(folder);
    convert(migration, segments);
    rmSync(join(folder, PROGRESS), { force: true });
    syncFolder(folder);
    Deno.renameSync(join(folder, NEW_IDENTITY), join(folder, IDENTITY));
    syncFolder(folder);
  });
}
