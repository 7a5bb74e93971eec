import { randomBytes } from "node:crypto";
import type { Database } from "./database.ts";
import type { JournalFile } from "./journal_file.ts";
import {
  type CarriedBodies,
  type Frame,
  JOURNAL_BYTES,
  type Position,
  readFrame,
  SALT_LENGTH,
  Statements,
} from "./journal_frame.ts";
import { Meta } from "./meta.ts";
import type { Sync } from "./sync.ts";

/**
 * Makes the database's open transaction durable piece by piece, each with one write and one sync, which
 * can run beside the event loop. When the file is full the transaction is committed, and the file is
 * written over from its start.
 */
export class Journal {
  /** The frames that an earlier run left, and that the database lacks. */
  readonly found: Frame[] = [];
  readonly #database: Database;
  readonly #file: JournalFile;
  /** The last commit that the database holds. */
  readonly #base: Meta<Position>;
  #statements = new Statements();
  /** Frames that were found may never have been synced, so the file counts as full at first. */
  #offset = JOURNAL_BYTES;
  #commits: number;

  /** Only reads. */
  constructor(database: Database, file: JournalFile) {
    this.#database = database;
    this.#file = file;
    this.#base = new Meta<Position>(database, "journal", {
      write: (writer, { salt, commits }) => writer.hex(salt).u48(commits),
      read: (reader) => ({ salt: reader.hex(SALT_LENGTH), commits: reader.u48() }),
    });
    const { salt, commits = 0 } = this.#base.value ?? {};
    let input = file.read();
    while (salt !== undefined) {
      const frame = readFrame(input, { salt, commits: commits + this.found.length + 1 });
      if (frame === undefined) break;
      this.found.push(frame);
      input = input.subarray(frame.length);
    }
    this.#commits = commits + this.found.length;
  }

  /** How many commits the store has had, of both kinds. */
  get commits(): number {
    return this.#commits;
  }

  /** Whether a statement has run since the last commit. */
  get dirty(): boolean {
    return !this.#statements.isEmpty;
  }

  /** Runs the statements that were found, and records all that follow. */
  replay(): void {
    const database = this.#database;
    database.onRun = undefined;
    for (const { statements } of this.found) {
      for (const { sql, values } of statements) database.run(sql, ...values);
    }
    database.onRun = (sql, values): void => this.#statements.add(sql, values);
  }

  /**
   * Ends a commit, and returns the function that writes it. Nothing if there is no room, and the
   * database must be committed instead.
   */
  endFrame(carried: CarriedBodies): (() => Sync) | undefined {
    const offset = this.#offset;
    if (offset === JOURNAL_BYTES || !this.#statements.fit) return undefined;
    const position = { salt: this.#base.value!.salt, commits: this.#commits + 1 };
    const frame = this.#statements.toFrame(position, carried);
    if (offset + frame.length > JOURNAL_BYTES) return undefined;
    this.#statements = new Statements();
    this.#offset += frame.length;
    this.#commits++;
    return () => this.#file.write(offset, frame);
  }

  /** Comes last before the database is committed, which makes all frames void. */
  startOver(): void {
    this.#base.set({ salt: randomBytes(SALT_LENGTH).toHex(), commits: ++this.#commits });
    this.#statements = new Statements();
    this.#offset = this.found.length = 0;
  }
}
