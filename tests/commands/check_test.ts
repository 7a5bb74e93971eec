import assert from "node:assert/strict";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import type { AlephNode } from "../../mod.ts";
import { readSeal, writeSeal } from "../../src/ordering/seal.ts";
import { pack, unpack } from "../../src/store/database.ts";
import {
  editDatabase,
  fingerprint,
  flipBit,
  queryDatabase,
  segmentsIn,
} from "../support/folders.ts";
import { copyFolder, large, loneMember, small } from "../support/lone_member.ts";
import { eventually, systemTest } from "../support/system.ts";

function forgeSeal(data: string) {
  const database = new DatabaseSync(join(data, "store.db"));
  const { seal: record } = database.prepare("SELECT seal FROM seals WHERE epoch = 1").get()!;
  const seal = unpack(record, "a seal", readSeal);
  seal.attestations[0]!.signature[0]! ^= 1;
  database.prepare("UPDATE seals SET seal = ? WHERE epoch = 1").run(pack(seal, writeSeal));
  database.close();
}

systemTest("check", async (dir, t) => {
  const member = loneMember(dir, 8);
  const node = await member.start();
  for (let n = 0; n < 12; n++) await node.submit(n % 2 === 0 ? large(n + 1) : small(n + 1));

  await t.step(
    "passes a whole folder, running, killed or stopped, and changes nothing",
    async () => {
      const { code, stdout, stderr } = await member.check();
      assert.equal(code, 0);
      assert.match(
        stdout,
        /^\S+ is whole: entries 0 to 11, 0.1 MiB, \d+ blocks, [1-9]\d* seals\n$/,
      );
      assert.match(stderr, /^checked 1 of 12 entries \(8%\)/);
      const killed = copyFolder(member.data, join(dir, "killed"));
      const { logHash } = node.status();
      await node.stop();
      for (const folder of [killed, member.data]) {
        const before = fingerprint(folder);
        const result = JSON.parse((await member.check(folder, "--json")).stdout);
        assert.deepEqual([result.logLength, result.logHash, result.problems], [12, logHash, []]);
        assert.deepEqual(fingerprint(folder), before);
      }
    },
  );
  await node.stop();

  const sql = (text: string) => (data: string) => editDatabase(data, text);
  const firstFile = (data: string) => join(data, segmentsIn(data)[0]!);
  const harms: [string, (data: string) => unknown, RegExp][] = [
    ["a bit of a large message", (data) => flipBit(data, large(3)), /^entry 2 is damaged/],
    ["a bit of a small message", (data) => flipBit(data, small(4)), /^entry 3 is damaged/],
    ["a cut file", (data) => Deno.truncateSync(firstFile(data), 5000), /^entr(y|ies) 0 /m],
    ["a missing file", (data) => rmSync(firstFile(data)), /^entr(y|ies) 0 /m],
    [
      "two bodies in a row",
      (data) => [large(5), small(6)].map((message) => flipBit(data, message)),
      /^entries 4 to 5 are/,
    ],
    ["a missing placement", sql("DELETE FROM placements WHERE position = 1"), /records of block/],
    [
      "a placement in the wrong block",
      sql("REPLACE INTO placements SELECT 0, record FROM placements WHERE position = 1"),
      /records of block 0/,
    ],
    ["a missing header", sql("DELETE FROM blocks WHERE number = 1"), /records of block 1 /],
    [
      "a damaged id",
      sql("UPDATE recent SET record = zeroblob(48) WHERE position = 3"),
      /id of the batch at entry 3/,
    ],
    ["a missing seal", sql("DELETE FROM seals WHERE epoch = 0"), /seal of epoch 0 is damaged/],
    ["a false handover", sql("UPDATE seals SET handover = 1 WHERE epoch = 0"), /listed wrongly/],
    ["a forged seal", forgeSeal, /has a false signature/],
    ["an unknown record", sql("INSERT INTO meta VALUES ('kepu', x'00')"), /name of a record/],
    ["a zeroed page", (data) => {
      const path = join(data, "store.db");
      Deno.writeFileSync(path, readFileSync(path).fill(0, 4 * 4096, 5 * 4096));
    }, /the database \(/],
  ];
  for (const [name, harm, problem] of harms) {
    await t.step(`finds ${name}`, async () => {
      const data = copyFolder(member.data, join(dir, name));
      harm(data);
      const { code, stdout, stderr } = await member.check(data);
      assert.equal(code, 1);
      assert.match(stdout || stderr, problem);
    });
  }
});

systemTest("a flipped id changes no order, and the node writes it again by itself", async (dir) => {
  const member = loneMember(dir);
  const submitAll = async (node: AlephNode) => {
    for (let n = 0; n < 8; n++) {
      assert.equal((await node.submit(small(n), { idempotencyKey: "key" })).index, n);
    }
  };
  {
    await using node = await member.start();
    await submitAll(node);
  }
  const path = join(member.data, "store.db");
  const sql = "SELECT substr(record, 13, 32) AS id FROM recent WHERE position = 3";
  const { id } = queryDatabase<{ id: Uint8Array }>(member.data, sql)[0]!;
  const bytes = readFileSync(path);
  for (let at; (at = bytes.indexOf(id)) >= 0;) bytes.fill(255, at, at + 4);
  Deno.writeFileSync(path, bytes);
  assert.match((await member.check()).stdout, /the id of the batch at entry \d is damaged/);
  await using node = await member.start();
  await submitAll(node);
  await eventually("a clean check", async () => (await member.check()).code === 0);
});
