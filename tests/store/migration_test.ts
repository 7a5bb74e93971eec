/** Folders of format 1 that are damaged, or whose conversion is interrupted. */
import assert from "node:assert/strict";
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { readPeersFile } from "../../src/config/peers_file.ts";
import { entriesOf } from "../../src/contract/entries.ts";
import { LogReader } from "../../src/node/log_reader.ts";
import { Folder, type OpenOptions } from "../../src/store/folder.ts";
import { checkFolder } from "../../src/store/folder_check.ts";
import { traced } from "../../tools/disk_faults/injection.ts";
import { killMigration } from "../../tools/disk_faults/migration.ts";
import { entryOf, unpackFixture } from "../../tools/fixtures/fixture.ts";
import { editDatabase, fingerprint, queryDatabase } from "../support/folders.ts";
import { copyFolder } from "../support/lone_member.ts";
import { programTest } from "../support/programs.ts";
import { runMain } from "../support/run_main.ts";
import { systemTest } from "../support/system.ts";

/** The first member of a fixture. */
function unpack(name: string, dir: string) {
  const { log, members } = unpackFixture(
    join(import.meta.dirname!, "../fixtures/formats", name),
    dir,
  );
  const peers = join(dir, "peers.json");
  const owner = { network: readPeersFile(peers).network, publicKey: members[0]!.publicKey };
  const original = join(dir, "node-0", "data");
  return {
    log,
    peers,
    owner,
    original,
    copy: () => copyFolder(original, Deno.makeTempDirSync({ dir })),
    /** Starts a store, and gives the entries that it cannot read. All others must be right. */
    holesIn(data: string, options: OpenOptions = {}) {
      using stack = new DisposableStack();
      const folder = stack.adopt(new Folder(data, owner), (folder) => folder.close());
      const store = stack.adopt(folder.openStore(options), (store) => store.close());
      store.resume();
      const reader = new LogReader(store.history);
      return log.flatMap((expected) => {
        try {
          const { batches } = reader.read(expected.index, { messages: 1, bytes: 1 });
          assert.deepEqual(entryOf(entriesOf(batches, expected.index).next().value!), expected);
          return [];
        } catch (error) {
          if ((error as { code?: string }).code !== "corrupt") throw error;
          return expected.index;
        }
      });
    },
  };
}

const bodyOf = (index: number) => `id = (SELECT body FROM placements WHERE position = ${index})`;

systemTest(
  "a damaged row of format 1 costs no entry but its own, and falsifies none",
  async (dir, t) => {
    const { copy, holesIn, owner, original } = unpack("1/lone", dir);
    const [first, second] = queryDatabase<{ position: number; epoch: number }>(
      original,
      "SELECT position, epoch FROM placements JOIN bodies ON id = body WHERE start NOT NULL",
    );
    assert.equal(first!.epoch, second!.epoch);
    const large = first!.position;
    const harms: [string, number[]][] = [
      ["SELECT 1", []],
      [`UPDATE bodies SET digest = 'wrong' WHERE ${bodyOf(0)} OR ${bodyOf(large)}`, []],
      [`UPDATE bodies SET size = size - 1 WHERE ${bodyOf(0)} OR ${bodyOf(large)}`, []],
      [`UPDATE bodies SET epoch = 1000 WHERE ${bodyOf(0)}`, []],
      [`UPDATE bodies SET epoch = epoch + 1 WHERE ${bodyOf(0)}`, []],
      ["UPDATE seals SET total_bytes = 1000000, next_body = 0 WHERE epoch = 0", []],
      ["UPDATE recent SET position = 1", []],
      [`UPDATE bodies SET data = x'00' WHERE ${bodyOf(0)}`, [0]],
      [`UPDATE bodies SET start = start + 1 WHERE ${bodyOf(large)}`, [large]],
      [`UPDATE bodies SET epoch = epoch + 1 WHERE ${bodyOf(large)}`, [large]],
      [`DELETE FROM bodies WHERE ${bodyOf(0)} OR ${bodyOf(large)}`, [0, large]],
      ["UPDATE placements SET body = body + 1 WHERE position = 0", [0]],
      ["UPDATE placements SET block = block + 1 WHERE position = 0", [0]],
      ["UPDATE placements SET record = x'00' WHERE position = 0", [0]],
      ["UPDATE blocks SET header = x'00' WHERE number = 0", [0]],
    ];
    for (const [harm, holes] of harms) {
      await t.step(harm, () => {
        const data = copy();
        editDatabase(data, harm);
        assert.deepEqual(holesIn(data), holes);
        assert.equal(checkFolder(data, owner, () => {}).problemCount > 0, holes.length > 0);
      });
    }
  },
);

systemTest("F25: files of format 1 that do not belong together are not converted", (dir) => {
  const lone = unpack("1/lone", join(dir, "lone"));
  const withProgress = unpack("2/upgraded", join(dir, "progress"));
  const file = (data: string) => join(data, "epoch-00000000.bin");
  const harms: [typeof lone, (data: string) => void, RegExp][] = [
    [lone, (data) => rmSync(file(data)), /lacks all or the end of epoch-00000000.bin/],
    [lone, (data) => Deno.truncateSync(file(data), 100), /lacks all or the end/],
    [lone, (data) => appendFileSync(join(data, "epoch-00000099.bin"), "x"), /older than its file/],
    [lone, (data) => editDatabase(data, "UPDATE seals SET epoch = -1 - epoch"), /the seal of/],
    [
      withProgress,
      (data) => editDatabase(data, "DELETE FROM units WHERE position > 4"),
      /older than its file "progress"/,
    ],
  ];
  for (const [{ copy, holesIn }, harm, message] of harms) {
    const data = copy();
    harm(data);
    const before = fingerprint(data);
    assert.throws(() => holesIn(data), { message });
    assert.deepEqual(fingerprint(data), before);
  }
  const data = lone.copy();
  rmSync(file(data));
  const lost = lone.log.filter(({ data, epoch }) => epoch === 0 && data.length > 16_384);
  assert.deepEqual(lone.holesIn(data, { recover: true }), lost.map(({ index }) => index));
});

systemTest("check and backup leave a folder of format 1 as it is", async (dir) => {
  const { original: data, peers, holesIn } = unpack("1/lone", dir);
  const before = fingerprint(data);
  const flags = ["--peers", peers, "--data", data];
  assert.match((await runMain("check", ...flags)).stderr, /has format 1; "aleph run" converts it/);
  assert.match((await runMain("backup", join(dir, "backup"), ...flags)).stdout, /is whole/);
  assert.deepEqual([fingerprint(data), holesIn(join(dir, "backup"))], [before, []]);
});

programTest("strace", "a conversion that is killed", async (_, dir, t) => {
  await t.step({
    name: "loses nothing, and the next start finishes it",
    // Some systems let no process trace its parent.
    ignore: await traced(join(dir, "trial"), {}, () => {}).then(() => false, () => true),
    fn: async () => assert.equal(await killMigration(dir, 10), 10),
  });
});
