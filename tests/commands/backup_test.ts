import assert from "node:assert/strict";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { restoreBackups } from "../../tools/backups/rounds.ts";
import { fingerprint, flipBit, segmentsIn } from "../support/folders.ts";
import { copyFolder, large, loneMember, messagesOf, small } from "../support/lone_member.ts";
import { systemTest } from "../support/system.ts";

systemTest("F37: a backup taken under load, pruning and changes of epoch restores", async (dir) => {
  const lines: string[] = [];
  await restoreBackups(dir, 1, (line) => lines.push(line));
  assert.match(lines.join("\n"), /^backup 1 of 1 restored: entries [1-9]/);
});

systemTest("a backup made twice restores the newer log", async (dir) => {
  const member = loneMember(dir, 8);
  const backup = join(dir, "backups", "aleph");
  const messages = [large(1), small(2), large(3), large(4), small(5)];
  await using node = await member.start();
  await node.submit(messages[0]!);
  assert.equal((await member.backUp(backup)).code, 0);
  for (const message of messages.slice(1)) await node.submit(message);
  // This is what a backup that was killed leaves.
  copyFolder(backup, join(dir, "stage"));
  Deno.renameSync(join(dir, "stage"), join(backup, ".new"));
  assert.match((await member.backUp(backup)).stdout, /aleph is whole: entries 0 to 4,/);
  assert.equal(existsSync(join(backup, ".new")), false);
  await node.stop();
  await using restored = await member.start({ data: copyFolder(backup, join(dir, "restored")) });
  assert.deepEqual(await messagesOf(restored), messages);
  assert.equal((await restored.submit(small(6))).index, 5);
});

systemTest("while a backup copies, the node only appends, and prunes afterwards", async (dir) => {
  const member = loneMember(dir, 8);
  await using node = await member.start({ retainBytes: 1 });
  await node.submit(large(0));
  const [first] = segmentsIn(member.data);
  {
    using identity = Deno.openSync(join(member.data, "identity.json"));
    identity.lockSync(false);
    const before = fingerprint(member.data)["store.db"];
    const sizeOfLog = () => Deno.statSync(join(member.data, "store.db-wal")).size;
    for (let n = 1; n < 8 || sizeOfLog() < 5_000_000; n++) {
      await Promise.all(
        [0, 1, 2, 3, 4, 5, 6, 7].map((k) => node.submit(small(k), { idempotencyKey: `${n} ${k}` })),
      );
    }
    assert.ok(node.status().firstIndex > 0);
    assert.equal(fingerprint(member.data)["store.db"], before);
    assert.equal(segmentsIn(member.data)[0], first);
  }
  // Files are deleted when the database is next committed, as it is at each seal.
  for (const { epoch } = node.status(); node.status().epoch === epoch;) await node.submit(small(0));
  assert.notEqual(segmentsIn(member.data)[0], first);
});

systemTest(
  "a backup replaces nothing but an earlier backup, and only with a whole one",
  async (dir) => {
    const member = loneMember(dir);
    const other = loneMember(join(dir, "other"));
    const backup = join(dir, "backup");
    for (const { start } of [member, other]) {
      await using node = await start();
      await node.submit(large(1));
    }
    assert.equal((await member.backUp(backup)).code, 0);
    const refuses = async (target: string, reason: RegExp, source = member) => {
      const content = () => ({ ...fingerprint(target), lock: undefined });
      const before = content();
      const { code, stderr } = await source.backUp(target);
      assert.equal(code, 1);
      assert.match(stderr, reason);
      assert.deepEqual(content(), before);
    };
    await refuses(join(dir, "node-0"), /holds "key.json" and is not a backup/);
    await refuses(member.data, /is the data folder or lies in it/);
    await refuses(other.data, /is not a backup/);
    await refuses(backup, /belongs to a network/, other);

    const used = copyFolder(backup, join(dir, "used"));
    await (await member.start({ data: used })).stop();
    await refuses(used, /a node has run on it since/);

    assert.ok(flipBit(member.data, large(1)));
    await refuses(backup, /entry 0 is damaged or missing, so the earlier backup is kept/);
    const first = await member.backUp(join(dir, "first"));
    assert.deepEqual([first.code, existsSync(join(dir, "first", "store.db"))], [1, true]);

    rmSync(join(member.data, "store.db"));
    await refuses(backup, /has no store.db/);
    assert.match(
      (await member.backUp(backup, join(dir, "none"))).stderr,
      /none has no identity.json/,
    );
  },
);
