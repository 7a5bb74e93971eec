/** Checked reading beside unchecked reading, on real processes and a log of single messages. */
import { type Client, connect } from "../../mod.ts";
import { invariant } from "../../src/base/errors.ts";
import { percentile } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { LocalCluster } from "../../src/local/local_cluster.ts";
import { runTool } from "../support/tool.ts";
import { figure, hardware, inScratch, MESSAGE_BYTES, progress } from "./rig.ts";

const ROUNDS = 15;

/** Each message is a batch of its own, as when it comes from a client of its own. */
async function fill(client: Client, entries: number, writers: number): Promise<void> {
  let left = entries;
  await Promise.all(Array.from({ length: writers }, async () => {
    while (left-- > 0) {
      await client.submitBatch([crypto.getRandomValues(new Uint8Array(MESSAGE_BYTES))]);
    }
  }));
}

async function entriesASecond(client: Client, entries: number): Promise<number> {
  const start = performance.now();
  let next = 0;
  for await (const { index } of client.log()) invariant(index === next++, "entries are in order");
  invariant(next === entries, "the whole log is read");
  return 1000 * entries / (performance.now() - start);
}

async function run(args: Arguments): Promise<number> {
  const [entries, writers] = [args.integer("entries", 1), args.integer("writers", 1, 4096)];
  const rounds: number[][] = [];
  await inScratch(async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: 4 });
    await cluster.start();
    const members = cluster.nodes.map(({ url }) => url);
    using plain = connect({ members });
    using checking = connect({ members, peers: cluster.peersPath });
    progress(`submitting ${figure(entries)} messages`);
    await fill(plain, entries, writers);
    while (rounds.length < ROUNDS) {
      const unchecked = await entriesASecond(plain, entries);
      const checked = await entriesASecond(checking, entries);
      rounds.push([unchecked, checked, checked / unchecked]);
    }
  });
  const medians = [0, 1, 2].map((i) => figure(percentile(rounds.map((round) => round[i]!), 0.5)));
  console.log([hardware(), ...table([["unchecked/s", "checked/s", "ratio"], medians])].join("\n"));
  return 0;
}

await runTool("bench:reading", {
  description: "Measures how fast a client reads single messages, with and without checking.",
  flags: {
    entries: { value: "N", default: "30000", help: "the length of the log" },
    writers: {
      value: "N",
      default: "512",
      help: "the submissions at once; fewer make smaller blocks",
    },
  },
  examples: ["deno task bench:reading"],
  run,
});
