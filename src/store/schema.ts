/** The tables of the database. `docs/internals/storage.md` says what their rows are. */

export const TOPIC_COLUMNS =
  "(topic BLOB NOT NULL, position INTEGER NOT NULL, PRIMARY KEY (topic, position)) WITHOUT ROWID";

/** The tables that format 1 lacks, or has with other columns. */
export const TABLES_OF_FORMAT_2: readonly string[] = [
  "CREATE TABLE units (position INTEGER PRIMARY KEY, record BLOB NOT NULL)",
  "CREATE TABLE outbox (position INTEGER PRIMARY KEY, record BLOB NOT NULL)",
  "CREATE TABLE placements (position INTEGER PRIMARY KEY, record BLOB NOT NULL)",
  "CREATE TABLE recent (position INTEGER PRIMARY KEY, record BLOB NOT NULL)",
  `CREATE TABLE ids (
    bucket INTEGER NOT NULL, log_length INTEGER NOT NULL, record BLOB NOT NULL,
    PRIMARY KEY (bucket, log_length)
  )`,
  `CREATE TABLE IF NOT EXISTS topics ${TOPIC_COLUMNS}`,
  "CREATE TABLE IF NOT EXISTS block_times (block INTEGER PRIMARY KEY, time BLOB NOT NULL)",
];

export const SCHEMA: string = `
  CREATE TABLE meta (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
  CREATE TABLE blocks (number INTEGER PRIMARY KEY, header BLOB NOT NULL);
  CREATE TABLE seals (
    epoch INTEGER PRIMARY KEY, handover INTEGER NOT NULL, total_bytes INTEGER NOT NULL,
    log_length INTEGER NOT NULL, seal BLOB NOT NULL
  );
  CREATE INDEX handovers ON seals (epoch) WHERE handover;
  CREATE TABLE evidence (creator TEXT PRIMARY KEY, record BLOB NOT NULL);
  CREATE TABLE staged (peer TEXT, hash TEXT, header BLOB NOT NULL, PRIMARY KEY (peer, hash));
  CREATE TABLE staged_bodies (peer TEXT, digest TEXT, data BLOB NOT NULL, PRIMARY KEY (peer, digest));
  ${TABLES_OF_FORMAT_2.join(";")};
`;
