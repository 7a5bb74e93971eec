import assert from "node:assert/strict";
import { listed } from "../../src/store/batch_finder.ts";
import { History } from "../../src/store/history.ts";
import { IdIndex } from "../../src/store/id_index.ts";
import { VirtualDisk } from "../../src/simulation/disk.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import { ROSTER, StoredLog } from "../support/stored_log.ts";

const PART = 16_384;
const LENGTH = 2 * PART + 2048;
/** The ends of the parts and of the log, and some between. */
const SAMPLES = [0, 5000, PART - 1, PART, 20_000, 2 * PART - 1, 2 * PART, LENGTH - 1];

function search(history: History, id: string) {
  const steps = history.batches.search(id);
  for (let count = 0;; count++) {
    const { done, value } = steps.next();
    if (done) return { index: value?.index, steps: count };
  }
}

Deno.test("any batch of the log is found by its id", async (t) => {
  using log = new StoredLog();
  const { database } = log;
  while (log.history.length < LENGTH) log.append(undefined, Array(2048).fill({}), true);
  log.commit();
  const ids = new Map(SAMPLES.map((index) => [index, listed(log.history.placementAt(index)!).id]));
  const disk = new VirtualDisk(() => {});
  disk.close();
  /** The store after this harm and a start. The next call undoes both. */
  const restarted = (harm: string, duplicateWindow = 1) => {
    database.rollBack();
    database.run(harm);
    const network = defineNetwork("stored", ROSTER.network.founders, { duplicateWindow });
    const history = new History(database, disk, network);
    history.batches.load();
    return history;
  };
  const findsAll = (history: History, from = 0) => {
    for (const [index, id] of ids) {
      assert.equal(search(history, id).index, index < from ? undefined : index);
    }
  };
  const NO_HARM = "DELETE FROM staged";
  const ABSENT = "ab".repeat(32);

  await t.step("in a step for each part, before a restart and after", () => {
    for (const history of [log.history, restarted(NO_HARM)]) {
      findsAll(history);
      assert.deepEqual(search(history, ABSENT), { index: undefined, steps: 3 });
      // The tag is the same, and the id is not.
      assert.equal(search(history, ids.get(5000)!.slice(0, 12).padEnd(64, "0")).index, undefined);
    }
  });

  await t.step("in the placements, where a part is damaged or missing", () => {
    for (const harm of ["UPDATE ids SET record = x'00'", "DELETE FROM ids"]) {
      const history = restarted(`${harm} WHERE log_length = ${PART}`);
      const { index, steps } = search(history, ids.get(5000)!);
      assert.ok(index === 5000 && steps > 60, `${index} after ${steps} steps`);
      assert.equal(search(history, ids.get(PART)!).index, PART);
    }
  });

  await t.step("a start makes the window's damaged parts again", () => {
    for (const change of ["record = x'00'", "log_length = 'text'", `log_length = ${2 ** 50}`]) {
      const harm = `UPDATE ids SET ${change} WHERE bucket = 0 AND log_length = ${2 * PART}`;
      const history = restarted(harm, LENGTH);
      for (const [index, id] of ids) assert.equal(history.batches.placeOf(id)?.index, index, harm);
      assert.equal(new IdIndex(database).storedTo, 2 * PART, harm);
    }
  });

  await t.step("a damaged placement is reported, and never taken for an absent batch", () => {
    const history = restarted("UPDATE placements SET record = x'00' WHERE position = 0");
    assert.throws(() => search(history, ids.get(0)!), { code: "corrupt" });
    assert.deepEqual(history.damage.take(), { entry: 0 });
    database.run("DELETE FROM ids WHERE log_length = ?", PART);
    assert.throws(() => search(history, ABSENT), { code: "corrupt" });
  });

  await t.step("pruned batches are not found, and their parts are deleted", () => {
    const history = restarted(NO_HARM);
    database.run("UPDATE seals SET total_bytes = 0 WHERE log_length <= 20480");
    history.prune(history.sealedFileLengths().reduce((sum, { length }) => sum + length, 0));
    const from = history.kept.placement;
    assert.ok(from > PART && from < 2 * PART, `${from}`);
    assert.equal(database.all("SELECT DISTINCT log_length FROM ids").length, 1);
    findsAll(history, from);
    history.batches.load();
    findsAll(history, from);
  });
});
