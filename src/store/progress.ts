/**
 * A small file that says how far the store has come. A store that has lost its newest commits
 * is consistent in itself, so only a record outside it can show the loss.
 */
import { closeSync, constants, fdatasyncSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import type { Reader, Writer } from "../base/codec.ts";
import { DiskError, pack, unlessDamaged, unpack } from "./database.ts";
import { PROGRESS, type Stamp } from "./files.ts";

export interface Progress {
  /** To the journal and to the database. */
  readonly commits: number;
  /** The first epoch whose messages are not pruned. */
  readonly unpruned: number;
}

export interface LastRun {
  /** The database file as the node left it. */
  readonly database: Omit<Stamp, "inode">;
  /** The node stopped with everything committed. */
  readonly finished: boolean;
}

export type ProgressRecord = Progress & LastRun;

export function writeProgressRecord(writer: Writer, record: ProgressRecord): void {
  writer.u48(record.commits).u48(record.unpruned);
  writer.u48(record.database.size).u48(record.database.modified).flag(record.finished);
}

export function readLastRun(reader: Reader): LastRun {
  return { database: { size: reader.u48(), modified: reader.u48() }, finished: reader.flag() };
}

export function readProgressRecord(reader: Reader): ProgressRecord {
  return { commits: reader.u48(), unpruned: reader.u48(), ...readLastRun(reader) };
}

/** Nothing if the file is missing or damaged, as a power cut may leave it. */
export function readProgressFile<T>(folder: string, read: (reader: Reader) => T): T | undefined {
  let bytes: Uint8Array;
  try {
    bytes = Deno.readFileSync(join(folder, PROGRESS));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw new DiskError(error);
  }
  return unlessDamaged(() => unpack(bytes, PROGRESS, read));
}

export function readProgress(folder: string): ProgressRecord | undefined {
  return readProgressFile(folder, readProgressRecord);
}

/** It is written after each commit with no sync, so it may lag the store but never leads it. */
export class ProgressFile {
  readonly #descriptor: number;
  #synced = false;

  constructor(folder: string) {
    const { O_WRONLY, O_CREAT, O_TRUNC } = constants;
    const emptied = readProgress(folder) === undefined ? O_TRUNC : 0;
    this.#descriptor = openSync(join(folder, PROGRESS), O_WRONLY | O_CREAT | emptied, 0o666);
  }

  write(record: ProgressRecord): void {
    const bytes = pack(record, writeProgressRecord);
    writeSync(this.#descriptor, bytes, 0, bytes.length, 0);
    // A power cut must not bring back the record that the last run finished.
    if (!this.#synced) fdatasyncSync(this.#descriptor);
    this.#synced = true;
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}
