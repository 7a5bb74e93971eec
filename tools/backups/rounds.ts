/** Backs up a member that orders, prunes and changes epochs, and restores each backup. */
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { utf8 } from "../../src/base/bytes.ts";
import { connect } from "../../src/client/client.ts";
import { eventually } from "../../src/local/eventually.ts";
import { LocalCluster, NodeProcess } from "../../src/local/local_cluster.ts";
import { selfCommand } from "../../src/local/self_command.ts";
import { execute } from "../support/execute.ts";
import { type Entry, violationsOf } from "../support/history.ts";
import { historyEntryOf, Traffic } from "../support/traffic.ts";

async function keptLog(node: NodeProcess): Promise<Entry[]> {
  using client = connect({ members: [node.url] });
  const { firstIndex: from } = await node.status();
  return await Array.fromAsync(client.log({ from }), historyEntryOf);
}

/** Throws at the first backup that does not restore. `onRound` gets a line for each that does. */
export async function restoreBackups(
  dir: string,
  rounds: number,
  onRound: (line: string) => void,
): Promise<void> {
  await using cluster = new LocalCluster(dir, { nodes: 4, epochUnits: 32 });
  const others = cluster.nodes.slice(0, 3);
  const flags = ["--retain", "100KB"];
  const node = cluster.nodes[3] = new NodeProcess({ ...cluster.nodes[3]!.options, flags });
  const { data, peers } = node.options;
  const backup = join(dir, "backup");
  const aleph = async (...words: string[]): Promise<{ firstIndex: number; logLength: number }> => {
    const { code, stdout, stderr } = await execute(
      [...selfCommand(), ...words, "--peers", peers, "--json"],
    );
    assert.equal(code, 0, stdout + stderr);
    return JSON.parse(stdout);
  };
  // A message that only the restored member had accepted would be lost with its folder.
  await using traffic = new Traffic({ nodes: others, running: others });
  await cluster.start();
  traffic.start(8);
  await eventually("pruning", async () => (await node.status()).firstIndex > 0);
  const served: Entry[] = [];
  for (let round = 1; round <= rounds; round++) {
    const before = await node.status();
    const copy = await aleph("backup", backup, "--data", data);
    assert.ok(copy.logLength >= before.logLength, "the backup holds what the log held before it");
    const { epoch } = await node.status();
    await node.kill();
    Deno.removeSync(data, { recursive: true });
    cpSync(backup, data, { recursive: true });
    // The member would fetch what the backup lacks, so the backup is checked before it starts.
    assert.deepEqual(await aleph("check", "--data", data), copy);
    node.start(...round % 2 === 0 ? ["--recover"] : []);
    await node.ready();
    await traffic.submit(node, utf8(`restored ${round}`));
    served.push(...await eventually("a read that pruning does not overtake", () => keptLog(node)));
    await aleph("check", "--data", data);
    onRound(
      `backup ${round} of ${rounds} restored: entries ${copy.firstIndex} to ` +
        `${copy.logLength - 1}, taken during epochs ${before.epoch} to ${epoch}`,
    );
  }
  const history = await traffic.history();
  assert.deepEqual(violationsOf(history), []);
  assert.ok(served.length > 0);
  for (const entry of served) assert.deepEqual(entry, history.finalLogs![0]![entry.index]);
  assert.deepEqual(node.warnings.filter((line) => line.includes("ERROR")), []);
}
