import { closeSync, constants, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { DiskError } from "./database.ts";
import { JOURNAL, onDisk, writeAt } from "./files.ts";
import { FileSync, type Sync } from "./sync.ts";

/** Failures are `DiskError`s. */
export interface JournalFile {
  read(): Uint8Array;
  write(offset: number, frame: Uint8Array): Sync;
  close(): void;
}

/** Empty if the file is missing. */
function readJournal(folder: string): Uint8Array {
  try {
    return readFileSync(join(folder, JOURNAL));
  } catch (error) {
    if ((error as { code?: string }).code === "ENOENT") return new Uint8Array(0);
    throw new DiskError(error);
  }
}

export function readOnlyJournal(folder: string): JournalFile {
  return {
    read: (): Uint8Array => readJournal(folder),
    write(): never {
      throw new Error("the journal is open only for reading");
    },
    close(): void {},
  };
}

/** Creates the file if it is missing. The caller syncs the folder. */
export function openJournal(folder: string): JournalFile {
  const path = join(folder, JOURNAL);
  using undo = new DisposableStack();
  const descriptor = undo.adopt(
    openSync(path, constants.O_WRONLY | constants.O_CREAT, 0o666),
    closeSync,
  );
  const sync = undo.adopt(new FileSync(path), (sync) => sync.close());
  const open = undo.move();
  return {
    read: (): Uint8Array => readJournal(folder),
    write(offset, frame): Sync {
      onDisk(() => writeAt(descriptor, offset, frame));
      return sync;
    },
    close: (): void => open.dispose(),
  };
}
