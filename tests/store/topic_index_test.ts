import assert from "node:assert/strict";
import { join } from "node:path";
import type { Filter } from "../../src/contract/filter.ts";
import { scanLog } from "../../src/store/log_scan.ts";
import { StoredLog } from "../support/stored_log.ts";
import { systemTest } from "../support/system.ts";

const ALL = { messages: Infinity, bytes: Infinity };
const indexes = (log: StoredLog, from: number, filter: Filter) =>
  log.reader.read(from, ALL, filter).batches.map(({ index }) => index);
const rows = (log: StoredLog) =>
  log.database.all<{ position: number }>("SELECT position FROM topics ORDER BY position")
    .map(({ position }) => position);
const unlisted = (log: StoredLog) =>
  [...scanLog(log.history)].flatMap((step) =>
    step.found === "unlisted topic" ? step.placement : []
  );

Deno.test("only a batch with a topic gets a row", () => {
  using log = new StoredLog();
  log.append(undefined, [{}]);
  log.append(5, [{}, {}]);
  assert.deepEqual(rows(log), []);
  assert.deepEqual(log.reader.read(0, ALL, { topic: "a" }), { batches: [], next: 3 });
  log.append(6, [{}, { topic: "'; DROP TABLE topics --", count: 3 }, { topic: "1" }, {
    topic: "01",
  }]);
  assert.deepEqual(rows(log), [4, 7, 8]);
  assert.deepEqual(indexes(log, 0, { topic: "1" }), [7]);
  assert.deepEqual(indexes(log, 5, { topic: "'; DROP TABLE topics --" }), [4]);
});

Deno.test("the index is pruned with the log, and a filter that may have lost a match says so", () => {
  using log = new StoredLog();
  for (const time of [10, 20, 30, 40]) log.append(time, [{ topic: "é" }, {}], true);
  log.history.prune(1);
  assert.deepEqual([log.history.kept.index, rows(log)], [6, [6]]);
  const reads = [
    (from: number, filter: Filter) => indexes(log, from, filter),
    (from: number, filter: Filter) =>
      log.blocks(from, filter).flatMap(({ batches }) => batches?.items.map((b) => b.index) ?? []),
  ];
  for (const read of reads) {
    assert.deepEqual(read(0, { since: 31 }), [6, 7]);
    assert.deepEqual(read(6, { topic: "é", since: 0 }), [6]);
    for (const filter of [{}, { since: 30 }, { topic: "é" }]) {
      assert.throws(() => read(0, filter), { code: "pruned", firstIndex: 6 });
    }
  }
});

Deno.test("a search by time reports a missing header, and does not skip it", () => {
  using log = new StoredLog();
  for (let time = 0; time < 8; time++) log.append(time, [{}]);
  log.database.run("DELETE FROM blocks WHERE number = 4");
  assert.throws(() => indexes(log, 0, { since: 5 }), { code: "corrupt" });
  assert.deepEqual(log.history.damage.take(), { block: 4 });
});

systemTest(
  "a damaged key in the index is found by the scan, and hides nothing once mended",
  (dir) => {
    const path = join(dir, "store.db");
    const truth = Array.from({ length: 20 }, (_, i) => 2 * i + 1);
    {
      using log = new StoredLog(dir);
      for (const time of truth) log.append(time, [{ topic: "other" }, { topic: "wanted" }]);
      log.commit();
    }
    // In the index, and nowhere else, the topic is followed by the position as one byte.
    const file = Deno.readFileSync(path);
    const at = file.toHex().indexOf(new TextEncoder().encode("\x18\x01wanted\x15").toHex()) / 2;
    assert.ok(at > 0);
    Deno.writeFileSync(path, file.with(at + 2, 0x7a));

    using log = new StoredLog(dir);
    assert.notDeepEqual(indexes(log, 0, { topic: "wanted" }), truth);
    assert.deepEqual(indexes(log, 0, { topic: "zanted" }), []);
    log.database.checkStructure();
    assert.ok(unlisted(log).length > 0);
    for (const placement of unlisted(log)) log.history.topics.add(placement);
    log.history.topics.rewrite(0, log.history.length);
    assert.deepEqual([unlisted(log), indexes(log, 0, { topic: "wanted" })], [[], truth]);
    assert.deepEqual(indexes(log, 0, { topic: "zanted" }), []);
  },
);
