/** Whether the files of a folder of format 1 belong together. A conversion would hide that they do not. */
import type { Reader } from "../base/codec.ts";
import type { Database } from "./database.ts";
import { segmentName, WAL } from "./files.ts";
import type { Format1 } from "./format_1.ts";
import type { Owner } from "./identity.ts";
import { type LastRun, readLastRun, readProgressFile } from "./progress.ts";
import { checkLengths, isChanged, newerSegment, refuseOlder, sizeOf } from "./start_check.ts";

export interface Migration {
  readonly folder: string;
  readonly owner: Owner;
  readonly recover: boolean;
  readonly allowHoles: boolean;
}

/** The progress file's counts, but for its last. No commit lowers one without raising an earlier one. */
const COUNTS = [
  "SELECT coalesce(max(epoch) + 1, 0) AS count FROM seals",
  "SELECT coalesce(max(number) + 1, 0) AS count FROM blocks",
  "SELECT coalesce(max(position), 0) AS count FROM units",
  `SELECT max(coalesce(max(id) + 1, 0), (SELECT coalesce(max(next_body), 0) FROM seals)) AS count
    FROM bodies`,
  "SELECT count(*) AS count FROM outbox",
];

function readReached(reader: Reader): LastRun & { counts: number[] } {
  const counts = COUNTS.map(() => reader.u48());
  reader.u48();
  return { counts, ...readLastRun(reader) };
}

function isBehind(database: Database, reached: readonly number[]): boolean {
  const leads = COUNTS.map((sql, i) => database.get<{ count: number }>(sql)!.count - reached[i]!);
  return (leads.find((lead) => lead !== 0) ?? 0) < 0;
}

/** Only reads. `begun` says that an earlier conversion may have made files longer. */
export function checkFormat1(
  { folder, owner, recover, allowHoles }: Migration,
  database: Database,
  { lastSeal, bodies }: Format1,
  begun: boolean,
): void {
  const reached = readProgressFile(folder, readReached);
  const isAlone = (lastSeal?.header.next ?? owner.network.founders).size === 1;
  if (reached && (!recover || isAlone) && isBehind(database, reached.counts)) {
    refuseOlder(folder, '"progress"');
  }
  const crashed = begun || sizeOf(folder, WAL) > 0 || reached?.finished === false;
  // A crash explains bodies of the open epoch and the next, or of any if the progress file agrees.
  const known = crashed ? { epoch: bodies.openFile.epoch + 1, length: Infinity } : bodies.openFile;
  const newer = recover || crashed && reached ? undefined : newerSegment(folder, known);
  if (newer !== undefined) refuseOlder(folder, segmentName(newer));
  if (isChanged(folder, reached)) database.checkStructure();
  if (isAlone && !allowHoles) checkLengths(folder, bodies.files);
}
