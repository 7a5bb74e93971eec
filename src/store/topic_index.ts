import { utf8 } from "../base/bytes.ts";
import type { Placement } from "../ordering/block.ts";
import type { Database } from "./database.ts";

const COLUMNS =
  "(topic BLOB NOT NULL, position INTEGER NOT NULL, PRIMARY KEY (topic, position)) WITHOUT ROWID";

/** A placement's record has this many bytes before its topic, which ends it. */
const BEFORE_TOPIC = 100;

/**
 * Where the batches of each topic start. The rows have no checksum: a reader holds each against its
 * placement, and the scan of the log finds those that are missing.
 */
export class TopicIndex {
  readonly #database: Database;
  /** The table comes with the first topic, so that a folder without topics keeps its schema. */
  #exists: boolean;

  constructor(database: Database) {
    this.#database = database;
    this.#exists = database.get("SELECT 1 FROM sqlite_schema WHERE name = 'topics'") !== undefined;
  }

  add({ index, batch: { topic } }: Placement): void {
    if (topic === undefined) return;
    if (!this.#exists) this.#database.run(`CREATE TABLE topics ${COLUMNS}`);
    this.#exists = true;
    this.#database.run("INSERT OR IGNORE INTO topics VALUES (?, ?)", utf8(topic), index);
  }

  /** The first index of the topic's first batch that starts at `from` or later, and before `to`. */
  next(topic: string, from: number, to: number): number | undefined {
    if (!this.#exists) return undefined;
    const sql = `SELECT position FROM topics WHERE topic = ? AND position >= ? AND position < ?
      AND typeof(position) = 'integer' AND +position >= ? ORDER BY position LIMIT 1`;
    // The last test is made on the row itself, which damage may have put out of order.
    return this.#database.get<{ position: number }>(sql, utf8(topic), from, to, from)?.position;
  }

  /** True of a batch without a topic, which needs no row. */
  lists({ index, batch: { topic } }: Placement): boolean {
    return topic === undefined || this.next(topic, index, index + 1) === index;
  }

  /** Call it before the placements below `index` are deleted, since they name the rows. */
  prune(index: number): void {
    if (!this.#exists) return;
    const sql = `DELETE FROM topics WHERE (topic, position) IN (
      SELECT substr(record, ${BEFORE_TOPIC + 1}), position FROM placements
      WHERE position < ? AND length(record) > ${BEFORE_TOPIC})`;
    this.#database.run(sql, index);
  }

  /** A damaged key leaves its row out of order, where it hides others. A copy is in order again. */
  rewrite(): void {
    if (!this.#exists) return;
    const database = this.#database;
    database.run(`CREATE TABLE sorted_topics ${COLUMNS}`);
    database.run(`INSERT OR IGNORE INTO sorted_topics SELECT topic, position FROM topics
      WHERE +position IN (SELECT position FROM placements)`);
    database.run("DROP TABLE topics");
    database.run("ALTER TABLE sorted_topics RENAME TO topics");
  }
}
