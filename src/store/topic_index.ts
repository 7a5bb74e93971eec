import { utf8 } from "../base/bytes.ts";
import type { Placement } from "../ordering/block.ts";
import type { Database } from "./database.ts";
import { TOPIC_COLUMNS } from "./schema.ts";

/**
 * Where the batches of each topic start. The rows have no checksum: a reader holds each against its
 * placement, and the scan of the log finds those that are missing.
 */
export class TopicIndex {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  add({ index, batch: { topic } }: Placement): void {
    if (topic === undefined) return;
    this.#database.run("INSERT OR IGNORE INTO topics VALUES (?, ?)", utf8(topic), index);
  }

  /** The first index of the topic's first batch that starts at `from` or later, and before `to`. */
  next(topic: string, from: number, to: number): number | undefined {
    const sql = `SELECT position FROM topics WHERE topic = ? AND position >= ? AND position < ?
      AND typeof(position) = 'integer' AND +position >= ? ORDER BY position LIMIT 1`;
    // The last test is made on the row itself, which damage may have put out of order.
    return this.#database.get<{ position: number }>(sql, utf8(topic), from, to, from)?.position;
  }

  /** True of a batch without a topic, which needs no row. */
  lists({ index, batch: { topic } }: Placement): boolean {
    return topic === undefined || this.next(topic, index, index + 1) === index;
  }

  /** Deletes the rows of these placements, and all earlier ones of their topics. */
  prune(placements: Iterable<Placement>): void {
    if (this.#database.get("SELECT 1 FROM topics LIMIT 1") === undefined) return;
    const last = new Map<string, number>();
    for (const { index, batch: { topic } } of placements) {
      if (topic !== undefined) last.set(topic, index);
    }
    for (const [topic, index] of last) {
      this.#database.run(
        "DELETE FROM topics WHERE topic = ? AND position <= ?",
        utf8(topic),
        index,
      );
    }
  }

  /**
   * A damaged key leaves its row out of order, where it hides others. A copy is in order again. It keeps
   * the rows from log index `from` up to `to`.
   */
  rewrite(from: number, to: number): void {
    const database = this.#database;
    database.run(`CREATE TABLE sorted_topics ${TOPIC_COLUMNS}`);
    const sql = `INSERT OR IGNORE INTO sorted_topics SELECT topic, position FROM topics
      WHERE +position >= ? AND +position < ?`;
    database.run(sql, from, to);
    database.run("DROP TABLE topics");
    database.run("ALTER TABLE sorted_topics RENAME TO topics");
  }
}
