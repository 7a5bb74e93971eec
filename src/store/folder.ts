/** The data folder: locked, versioned, and bound to one network and key. */
import { rmSync, statfsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { MiB } from "../base/bytes.ts";
import { messageOf } from "../base/errors.ts";
import { Database } from "./database.ts";
import {
  BACKUP_NOTE,
  DATABASE,
  IDENTITY,
  LOCK,
  NEW_IDENTITY,
  onDisk,
  sameWrites,
  SCRATCH,
  stampOf,
  syncFolder,
  syncIfAllowed,
  writeSynced,
} from "./files.ts";
import { FolderGuard, replaced } from "./folder_guard.ts";
import type { History } from "./history.ts";
import { checkIdentity, encodeIdentity, type Owner, refuse, STORE_VERSION } from "./identity.ts";
import { openJournal } from "./journal_file.ts";
import { migrate } from "./migration.ts";
import { type ProgressRecord, readProgress } from "./progress.ts";
import { checkDatabaseExists, ReadOnlyStore } from "./read_only.ts";
import { SegmentFiles } from "./segments.ts";
import { checkNotOlder, checkStart } from "./start_check.ts";
import { Store, type StoreOptions } from "./store.ts";

export interface OpenOptions extends Pick<StoreOptions, "retainBytes" | "onDamage"> {
  /** The folder may be old or incomplete. */
  readonly recover?: boolean | undefined;
  /** Messages may be missing even if no peer can supply them. `recover` implies it. */
  readonly allowHoles?: boolean;
  /** Told before a folder of an earlier format is converted. */
  readonly onMigration?: () => void;
}

function namesIn(path: string): string[] {
  try {
    return [...Deno.readDirSync(path)].map(({ name }) => name);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return [];
    refuse(path, `cannot be read: ${messageOf(error)}`);
  }
}

/** Whether a node runs on the folder. */
export function isLocked(path: string): boolean {
  if (stampOf(join(path, LOCK)) === undefined) return false;
  return onDisk(() => {
    using lock = Deno.openSync(join(path, LOCK));
    return !lock.tryLockSync(false);
  });
}

/** Throws if this owner cannot use the folder. Changes nothing. */
export function inspectFolder(path: string, owner: Owner): { exists: boolean; inUse: boolean } {
  const names = namesIn(path);
  const exists = names.includes(IDENTITY);
  const interrupted = names.includes(NEW_IDENTITY);
  const stranger = names.find((name) =>
    ![LOCK, SCRATCH, NEW_IDENTITY, "lost+found"].includes(name) && name[0] !== "." &&
    !(interrupted && name.startsWith(DATABASE))
  );
  if (exists) {
    checkIdentity(path, owner);
    checkDatabaseExists(path);
  } else if (stranger !== undefined) {
    refuse(path, `holds "${stranger}" but no ${IDENTITY}; choose a new or empty folder`);
  }
  return { exists, inUse: isLocked(path) };
}

/** Makes a folder and its missing parents, and syncs the name of each where that is allowed. */
export function makeFolder(path: string): void {
  const parent = dirname(resolve(path));
  try {
    Deno.mkdirSync(path, { mode: 0o700 });
  } catch (error) {
    if (error instanceof Deno.errors.AlreadyExists) return;
    if (!(error instanceof Deno.errors.NotFound) || parent === resolve(path)) throw error;
    makeFolder(parent);
    Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
  }
  syncIfAllowed(parent);
}

/** A folder that this process has locked. */
export class Folder {
  readonly #path: string;
  readonly #owner: Owner;
  readonly #lock: Deno.FsFile;
  readonly #lockInode: number;
  /** That of the store which was opened last. */
  #guard: FolderGuard | undefined;
  #history: History | undefined;
  /** What this process last committed, which no replaced file can take back. */
  #reached: ProgressRecord | undefined;

  /** Creates the folder if it is missing. */
  constructor(path: string, owner: Owner) {
    // A program that embeds a node may change its working directory.
    this.#path = resolve(path);
    this.#owner = owner;
    inspectFolder(path, owner);
    const lock = this.#lock = onDisk(() => {
      makeFolder(path);
      return Deno.openSync(join(path, LOCK), { write: true, create: true });
    });
    try {
      if (!onDisk(() => lock.tryLockSync(true))) {
        refuse(path, "is locked by a running node; stop that node or choose another folder");
      }
      this.#lockInode = onDisk(() => lock.statSync().ino ?? 0);
      if (namesIn(path).includes(IDENTITY)) checkIdentity(path, owner);
      else onDisk(() => this.#claim());
    } catch (error) {
      lock.close();
      throw error;
    }
  }

  /** Refuses, and changes nothing, if the folder's files do not belong together. */
  openStore(
    { recover = false, allowHoles = recover, onMigration, ...options }: OpenOptions,
  ): Store {
    const folder = this.#path;
    const owner = this.#owner;
    const { network } = owner;
    this.#verifyLock();
    if (checkIdentity(folder, owner) < STORE_VERSION) {
      onMigration?.();
      migrate({ folder, owner, recover, allowHoles });
    }
    const reached = (this.#reached = this.#guard?.record ?? this.#reached) ?? readProgress(folder);
    const start = { folder, owner, reached, recover };
    // A reader needs room on the disk, so files that only this process wrote are opened directly.
    const isOwn = this.#guard?.disturbed === false &&
      sameWrites(stampOf(join(folder, DATABASE)), reached?.database);
    if (!isOwn) {
      using found = new ReadOnlyStore(folder, network);
      checkStart(start, found, allowHoles);
    }
    using undo = new DisposableStack();
    const database = undo.adopt(new Database(join(folder, DATABASE), "write"), (d) => d.close());
    const journal = undo.adopt(onDisk(() => openJournal(folder)), (file) => file.close());
    const guard = onDisk(() => new FolderGuard(folder, isOwn ? reached : undefined));
    undo.defer(() => guard.close(() => {}, false));
    onDisk(() => {
      rmSync(join(folder, BACKUP_NOTE), { force: true });
      syncFolder(folder);
    });
    const segments = undo.adopt(new SegmentFiles(folder), (files) => files.close());
    const store = new Store({ ...options, database, segments, journal, network, guard });
    if (isOwn) checkNotOlder(start, store);
    // A frame whose sync failed is replayed too, and is durable only once the store has resumed.
    if (this.#history !== undefined) store.history.durable = this.#history.durable;
    undo.move();
    this.#guard = guard;
    this.#history = store.history;
    return store;
  }

  /** Throws if the folder, or a file of the open store, is no longer the one that was opened. */
  verify(): void {
    this.#verifyLock();
    this.#guard?.verify();
  }

  /** Throws unless the disk has some room and takes a sync. */
  probe(): void {
    this.#verifyLock();
    const scratch = join(this.#path, SCRATCH);
    try {
      onDisk(() => writeSynced(scratch, new Uint8Array(MiB)));
    } finally {
      onDisk(() => rmSync(scratch, { force: true }));
    }
  }

  /** The bytes of the folder's file system. Nothing if the process may not or cannot ask. */
  space(): { free: number; total: number } | undefined {
    if (Deno.permissions.querySync({ name: "sys", kind: "statfs" }).state !== "granted") return;
    try {
      const { bavail, blocks, bsize } = statfsSync(this.#path);
      return { free: bavail * bsize, total: blocks * bsize };
    } catch {
      return undefined;
    }
  }

  close(): void {
    this.#lock.close();
  }

  /** The open lock keeps its inode from being used again, so no other folder can pass for this one. */
  #verifyLock(): void {
    if (stampOf(join(this.#path, LOCK))?.inode === this.#lockInode) return;
    throw replaced(`${this.#path} or its ${LOCK}`);
  }

  #claim(): void {
    const path = this.#path;
    writeSynced(join(path, NEW_IDENTITY), encodeIdentity(this.#owner));
    syncFolder(path);
    new Database(join(path, DATABASE)).close();
    syncFolder(path);
    Deno.renameSync(join(path, NEW_IDENTITY), join(path, IDENTITY));
    syncFolder(path);
    syncIfAllowed(dirname(path));
  }
}
