/** What a start reads from the data folder. Mutants get a fitting checksum, or none would be read. */
import { crc32 } from "node:zlib";
import { concat } from "../../src/base/bytes.ts";
import { type Reader, Writer } from "../../src/base/codec.ts";
import { AlephError } from "../../src/base/errors.ts";
import { describeBatch, packMessages } from "../../src/poset/batch.ts";
import type { Prng } from "../../src/simulation/prng.ts";
import { Database, pack, unpack } from "../../src/store/database.ts";
import { IdIndex, readBucket } from "../../src/store/id_index.ts";
import { readFrame, Statements } from "../../src/store/journal_frame.ts";
import { putUnit, readUnit } from "../../src/store/open_epoch.ts";
import { putAccepted, readAccepted } from "../../src/store/outbox_rows.ts";
import { PlacementRuns, readRun } from "../../src/store/placement_runs.ts";
import { readProgressRecord, writeProgressRecord } from "../../src/store/progress.ts";
import { readListed, RecentIds } from "../../src/store/recent_ids.ts";
import type { Target } from "./harness.ts";
import { binarySample, mutating } from "./mutation.ts";

const CHECKSUM_BYTES = 4;
const HASH = "ab".repeat(32);
const BATCHES = [undefined, "a topic"].map((topic) =>
  describeBatch(packMessages([Uint8Array.of(1)]), "01".repeat(16), false, topic)
);

function withChecksum(content: Uint8Array): Uint8Array {
  return concat([new Writer().u32(crc32(content)).finish(), content]);
}

function records(prng: Prng, valid: Uint8Array[], read: (reader: Reader) => unknown): Target {
  const samples = valid.map((record) => binarySample(record.slice(CHECKSUM_BYTES)));
  return mutating(prng, samples, (input) => void unpack(withChecksum(input), "a record", read));
}

/** The records that `fill` writes to a table are the samples. */
function rows(
  table: string,
  read: (reader: Reader) => unknown,
  fill: (database: Database) => void,
): (prng: Prng) => Target {
  return (prng) => {
    const database = new Database(":memory:");
    fill(database);
    const found = database.all<{ record: Uint8Array }>(`SELECT record FROM ${table} LIMIT 4`);
    database.close();
    return records(prng, found.map(({ record }) => record), read);
  };
}

function journalFrame(prng: Prng): Target {
  const position = { salt: "0123456789abcdef", commits: 7 };
  const statements = new Statements();
  for (const value of [null, 1, "text", Uint8Array.of(1, 2)]) {
    statements.add("REPLACE INTO meta VALUES (?, ?)", ["key", value]);
    statements.add("DELETE FROM units", []);
  }
  const frame = statements.toFrame(position, { epoch: 1, start: 2, bytes: Uint8Array.of(3) });
  const length = new DataView(frame.buffer, frame.byteOffset).getUint32(CHECKSUM_BYTES);
  const content = frame.slice(2 * CHECKSUM_BYTES, 2 * CHECKSUM_BYTES + length);
  return mutating(prng, [binarySample(content)], (input) => {
    readFrame(input, position);
    if (readFrame(withChecksum(new Writer().blob(input).finish()), position) !== undefined) return;
    throw new AlephError("invalid", "it is the frame of another commit");
  });
}

export const STORE_TARGETS: Readonly<Record<string, (prng: Prng) => Target>> = {
  "journal-frame": journalFrame,
  "stored-placements": rows("placements", readRun, (database) => {
    const bodies = [{ epoch: 1, start: 0 }, { epoch: 1, start: 5 }, undefined];
    new PlacementRuns(database).put(bodies.map((body, index) => (
      { index, creator: HASH, batch: BATCHES[index % 2]!, block: 3, body }
    )));
  }),
  "stored-tags": rows("ids", readBucket, (database) => {
    const index = new IdIndex(database);
    for (let i = 0; i < 40; i++) index.add(i, i, 1);
    index.skipTo(40);
  }),
  "stored-ids": rows("recent", readListed, (database) => {
    new RecentIds(database).put([0, 2].map((index) => ({ id: HASH, index, count: 2 })));
  }),
  "stored-unit": rows("units", readUnit, (database) => {
    putUnit(database, 1, { header: Uint8Array.of(1, 2, 3), starts: [0, 5] });
  }),
  "stored-accepted": rows("outbox", readAccepted, (database) => {
    putAccepted(database, 0, BATCHES.map((batch, start) => ({ id: HASH, batch, start })));
  }),
  "progress-file": (prng) => {
    const record = { commits: 9, unpruned: 1, database: { size: 8, modified: 7 }, finished: true };
    return records(prng, [pack(record, writeProgressRecord)], readProgressRecord);
  },
};
