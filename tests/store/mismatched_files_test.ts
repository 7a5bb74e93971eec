/** Folders whose files were lost or replaced, while the node ran and while it was stopped. */
import assert from "node:assert/strict";
import { copyFileSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { selfCommand } from "../../src/local/self_command.ts";
import {
  aleph,
  execute,
  LocalCluster,
  logged,
  NodeProcess,
  post,
  reach,
  readLog,
  request,
} from "../support/cluster.ts";
import { editDatabase, fingerprint, queryDatabase, segmentsIn } from "../support/folders.ts";
import { copyFolder, large, loneMember, messagesOf, small } from "../support/lone_member.ts";
import { programTest } from "../support/programs.ts";
import { systemTest } from "../support/system.ts";

for (
  const [what, epochUnits, messages] of [
    ["small messages", undefined, [1, 2, 3, 4, 5, 6].map(small)],
    ["large messages", undefined, [1, 2, 3, 4, 5, 6].map(large)],
    ["several epochs", 8, [large(1), small(2), large(3), large(4), small(5), large(6)]],
  ] as const
) {
  systemTest(
    `F25: an empty, missing or older file is refused or harmless, with ${what}`,
    async (dir) => {
      const member = loneMember(dir, epochUnits);
      /** The files of an idle node are those that SIGKILL would leave. */
      const run = async (name: string, part: readonly Uint8Array[]) => {
        const node = await member.start();
        for (const message of part) await node.submit(message);
        const killed = copyFolder(member.data, join(dir, `${name}-killed`));
        await node.stop();
        return { killed, stopped: copyFolder(member.data, join(dir, `${name}-stopped`)) };
      };
      const older = await run("older", messages.slice(0, 3));
      const newer = await run("newer", messages.slice(3));
      const harms = {
        missing: (name: string) => rmSync(join(member.data, name)),
        empty: (name: string) => Deno.truncateSync(join(member.data, name)),
        older(name: string) {
          const copy = join(older.killed, name);
          if (existsSync(copy)) copyFileSync(copy, join(member.data, name));
        },
      };
      const refused: string[] = [];
      for (const [end, source] of Object.entries(newer)) {
        for (const { name } of Deno.readDirSync(source)) {
          for (const [harm, apply] of Object.entries(harms)) {
            const trial = `${end} ${harm} ${name}`;
            rmSync(member.data, { recursive: true });
            copyFolder(source, member.data);
            apply(name);
            const before = fingerprint(member.data);
            await using node = await member.start().catch((error) => {
              assert.match(error.message, /data folder/, trial);
              assert.deepEqual(fingerprint(member.data), before, trial);
              refused.push(trial);
              return undefined;
            });
            if (node === undefined) continue;
            assert.deepEqual(await messagesOf(node), messages, trial);
            assert.equal((await node.submit(small(7))).index, messages.length, trial);
          }
        }
      }
      for (const harm of Object.keys(harms)) {
        assert.ok(refused.includes(`stopped ${harm} store.db`), harm);
        // The newest commit is in one of these two.
        assert.ok(
          ["journal", "store.db-wal"].some((name) => refused.includes(`killed ${harm} ${name}`)),
          harm,
        );
      }
      assert.deepEqual(refused.filter((trial) => /lock|progress/.test(trial)), []);
    },
  );
}

systemTest(
  "F25: without a progress file, newer files of bodies show an older database",
  async (dir) => {
    const member = loneMember(dir);
    for (const n of [1, 2]) {
      if (n === 2) copyFileSync(join(member.data, "store.db"), join(dir, "older.db"));
      await using node = await member.start();
      await node.submit(large(n));
    }
    rmSync(join(member.data, "progress"));
    copyFileSync(join(dir, "older.db"), join(member.data, "store.db"));
    const before = fingerprint(member.data);
    const { code, stderr } = await aleph(
      "run",
      "--peers",
      member.peers,
      "--key",
      member.key,
      "--data",
      member.data,
    );
    assert.equal(code, 1);
    assert.match(stderr, /^aleph: the data folder .* is older than its file epoch-00000000.bin/);
    assert.deepEqual(fingerprint(member.data), before);
  },
);

systemTest("a start is refused before it cuts a file by a damaged record", async (dir) => {
  const member = loneMember(dir);
  const record = "SELECT value FROM meta WHERE key = 'bodies'";
  let older = "";
  for (const n of [1, 2]) {
    if (n === 2) {
      older = queryDatabase<{ value: Uint8Array }>(member.data, record)[0]!.value.toHex();
    }
    await using node = await member.start();
    await node.submit(large(n));
  }
  for (
    const [i, harm] of [
      `UPDATE meta SET value = x'${older}' WHERE key = 'bodies'`,
      "UPDATE meta SET value = x'00' WHERE key = 'bodies'",
      "DELETE FROM meta WHERE key = 'bodies'",
      "DELETE FROM placements",
    ].entries()
  ) {
    const data = copyFolder(member.data, join(dir, `${i}`));
    editDatabase(data, harm);
    const before = fingerprint(data);
    await assert.rejects(member.start({ data, recover: true }), { code: "corrupt" }, harm);
    assert.deepEqual(fingerprint(data), before, harm);
  }
});

systemTest("F25: with --recover, a lone member goes on without a lost file", async (dir) => {
  const member = loneMember(dir, 8);
  {
    await using node = await member.start();
    for (const n of [1, 2, 3, 4]) await node.submit(large(n));
  }
  rmSync(join(member.data, segmentsIn(member.data)[0]!));
  await assert.rejects(member.start(), /lacks all or the end of epoch-00000000.bin/);
  await using node = await member.start({ recover: true });
  assert.equal((await node.submit(small(5))).index, 4);
  await assert.rejects(messagesOf(node), {
    code: "corrupt",
    message: /move its data folder aside/,
  });
});

systemTest(
  "F24: nothing is acknowledged into files that a restart would not find",
  async (dir, t) => {
    const member = loneMember(dir);
    const path = (name: string) => join(member.data, name);
    const old = join(dir, "old");
    const changes: Record<string, () => unknown> = {
      "the folder is deleted": () => rmSync(member.data, { recursive: true }),
      "the folder is replaced by a copy": () => {
        rmSync(member.data, { recursive: true });
        copyFolder(old, member.data);
      },
      "a copy is written over the files": () => {
        for (const { name } of Deno.readDirSync(old)) copyFileSync(join(old, name), path(name));
      },
      "the database is deleted": () => rmSync(path("store.db")),
      "the database is emptied": () => Deno.truncateSync(path("store.db")),
      "the write-ahead log is deleted": () => rmSync(path("store.db-wal")),
      "the write-ahead log is emptied": () => Deno.truncateSync(path("store.db-wal")),
      "the journal is deleted": () => rmSync(path("journal")),
      "the journal is emptied": () => Deno.truncateSync(path("journal")),
      "the file of bodies is deleted": () => rmSync(path("epoch-00000000.bin")),
    };
    for (const [name, change] of Object.entries(changes)) {
      await t.step(name, async () => {
        for (const folder of [member.data, old]) rmSync(folder, { recursive: true, force: true });
        await using node = await member.start();
        await node.submit(large(1));
        copyFolder(member.data, old);
        // A full journal goes to the write-ahead log.
        while (Deno.statSync(path("store.db-wal")).size === 0) {
          await node.submit(large(2).slice(0, 15_000));
        }
        await node.submit(large(2));
        change();
        await assert.rejects(node.submit(large(3), { wait: "accepted" }), /deleted/);
      });
    }
  },
);

systemTest(
  "F24: a process says that its folder is gone, and goes on when it is back",
  async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: 1 });
    const node = cluster.nodes[0]!;
    const { data } = node.options;
    await cluster.start();
    await post(node, "before");
    Deno.renameSync(data, `${data}.moved`);
    assert.match((await reach(node, "disk-failure")).problem!, /deleted, replaced or changed/);
    await logged(node, /ERROR stopped signing and acknowledging/);
    assert.equal((await request(node, "/v1/messages?wait=accepted", "refused")).http, 503);
    assert.equal(existsSync(data), false);
    Deno.renameSync(`${data}.moved`, data);
    await node.ready();
    await post(node, "after");
    await node.kill();
    await cluster.start();
    assert.deepEqual((await readLog(node)).map(({ data }) => atob(data)), ["before", "after"]);
  },
);

programTest(
  "setpriv",
  "a data folder under a parent that cannot be listed",
  async (setpriv, dir) => {
    // Root ignores modes unless it gives up these rights.
    const rights = "-dac_override,-dac_read_search";
    const limited = Deno.uid() === 0
      ? [setpriv, `--bounding-set=${rights}`, `--inh-caps=${rights}`]
      : [];
    await using cluster = new LocalCluster(dir, { nodes: 1 });
    const parent = join(dir, "parent");
    Deno.mkdirSync(join(parent, "made"), { recursive: true });
    Deno.chmodSync(parent, 0o311);
    try {
      assert.notEqual((await execute([...limited, "ls", parent])).code, 0);
      for (const data of [join(parent, "made"), join(parent, "new", "data")]) {
        const command = [...limited, ...selfCommand()];
        const node = cluster.nodes[0] = new NodeProcess({
          ...cluster.nodes[0]!.options,
          data,
          command,
        });
        await cluster.start();
        assert.equal((await post(node, "first")).index, 0);
        await node.kill();
      }
    } finally {
      Deno.chmodSync(parent, 0o700);
    }
  },
);
