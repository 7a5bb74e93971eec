/** Files written by each released version. They are never regenerated: a later version must open them. */
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { verifyReceipt } from "../../mod.ts";
import { NodeProcess, post, readLog } from "../support/cluster.ts";
import { eventually, freePorts, systemTest } from "../support/system.ts";

for (const version of [1]) {
  const fixture = fileURLToPath(new URL(`../fixtures/formats/${version}`, import.meta.url));
  const text = (name: string) => Deno.readTextFileSync(join(fixture, name));

  systemTest(`a receipt of format ${version} verifies`, () => {
    const entry = verifyReceipt(text("receipt.json"), join(fixture, "peers.json"));
    assert.deepEqual({ ...entry, data: entry.data.toBase64() }, JSON.parse(text("log.json"))[6]);
  });

  systemTest(
    `key files and data folders of format ${version} open whole, and go on`,
    async (dir) => {
      cpSync(fixture, dir, { recursive: true });
      const ports = freePorts(8);
      const peers = join(dir, "peers.json");
      Deno.writeTextFileSync(
        peers,
        text("peers.json").replace(/127\.0\.0\.1:\d+/g, () => `127.0.0.1:${ports.pop()}`),
      );
      const nodes = ports.map((apiPort, i) => {
        const [key, data] = ["key.json", "data"].map((name) => join(dir, `node-${i}`, name));
        return new NodeProcess({ peers, key: key!, data: data!, apiPort });
      });
      const log = JSON.parse(text("log.json"));
      try {
        // Alone, a node can get nothing from its peers.
        nodes[0]!.start();
        assert.deepEqual(await eventually("the log", () => readLog(nodes[0]!)), log);
        for (const node of nodes.slice(1)) node.start();
        for (const node of nodes) {
          const [waiting] = await eventually("the outbox to be ordered", async () => {
            const added = await readLog(node, log.length);
            return added.length > 0 && added;
          });
          assert.equal(atob(waiting!.data), "accepted only");
          assert.deepEqual((await readLog(node)).slice(0, log.length), log);
        }
        assert.equal((await post(nodes[2]!, "first", "", { "idempotency-key": "first" })).index, 0);
        assert.equal((await post(nodes[3]!, "new")).index, log.length + 1);
        for (const node of nodes) assert.doesNotMatch(node.log, /WARN|ERROR/);
      } finally {
        await Promise.all(nodes.map((node) => node.kill()));
      }
    },
  );
}
