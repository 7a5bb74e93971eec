/** The names of a data folder's files, and the calls to the file system that several parts share. */
import { writeSync } from "node:fs";
import { AlephError } from "../base/errors.ts";
import { DiskError } from "./database.ts";

export const IDENTITY = "identity.json";
/** Becomes the identity once the database exists, so that an identity always has a database. */
export const NEW_IDENTITY = "identity.tmp";
export const LOCK = "lock";
export const SCRATCH = "scratch.tmp";
export const DATABASE = "store.db";
export const WAL = "store.db-wal";
export const JOURNAL = "journal";
export const PROGRESS = "progress";
/** Marks a backup that no node has run on, which a newer backup may replace. */
export const BACKUP_NOTE = "backup.json";

export function segmentName(epoch: number): string {
  return `epoch-${String(epoch).padStart(8, "0")}.bin`;
}

export function onDisk<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof AlephError ? error : new DiskError(error);
  }
}

/** The epochs that have a file of bodies. */
export function segmentsIn(folder: string): number[] {
  const names = onDisk(() => [...Deno.readDirSync(folder)].map(({ name }) => name));
  return names.filter((name) => /^epoch-\d+\.bin$/.test(name)).map((name) =>
    parseInt(name.slice(6))
  );
}

/** A new file's name is durable only once its folder is synced. Windows needs and allows no such step. */
export function syncFolder(path: string): void {
  if (Deno.build.os === "windows") return;
  using folder = Deno.openSync(path);
  folder.syncSync();
}

/** Syncs a folder that may be another user's. One that can be entered but not read cannot be synced. */
export function syncIfAllowed(path: string): void {
  try {
    syncFolder(path);
  } catch (error) {
    const { PermissionDenied, NotCapable } = Deno.errors;
    if (!(error instanceof PermissionDenied || error instanceof NotCapable)) throw error;
  }
}

export function writeSynced(path: string, bytes: Uint8Array): void {
  using file = Deno.createSync(path);
  for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
  file.syncSync();
}

export function writeAt(descriptor: number, offset: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, offset + done);
  }
}

/** Tells one file from another of the same name, and from itself after a write. */
export interface Stamp {
  readonly inode: number;
  readonly size: number;
  /** In whole milliseconds. */
  readonly modified: number;
}

/** Nothing if the file is missing. */
export function stampOf(path: string): Stamp | undefined {
  try {
    const { ino, size, mtime } = Deno.statSync(path);
    return { inode: ino ?? 0, size, modified: Math.max(0, mtime?.getTime() ?? 0) };
  } catch (error) {
    const { NotFound, NotADirectory } = Deno.errors;
    if (error instanceof NotFound || error instanceof NotADirectory) return undefined;
    throw new DiskError(error);
  }
}

/** Whether two stamps show the same writes. A copy that keeps times counts as its original. */
export function sameWrites(
  a: Omit<Stamp, "inode"> | undefined,
  b: Omit<Stamp, "inode"> | undefined,
): boolean {
  return a?.size === b?.size && a?.modified === b?.modified;
}
