/** Reading and submitting with checks and without, on real processes and a log of single messages. */
import { type Client, connect } from "../../mod.ts";
import { invariant } from "../../src/base/errors.ts";
import { percentile } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { LocalCluster } from "../../src/local/local_cluster.ts";
import { runTool } from "../support/tool.ts";
import { loadAleph } from "./generators.ts";
import { figure, hardware, inScratch, MESSAGE_BYTES, progress } from "./rig.ts";

const ROUNDS = 15;
const SUBMISSIONS_A_WRITER = 6;
const FOLLOW_SECONDS = 10;

/** Each message is a batch of its own, as when it comes from a client of its own. */
async function fill(client: Client, entries: number, writers: number): Promise<number> {
  const start = performance.now();
  let left = entries;
  await Promise.all(Array.from({ length: writers }, async () => {
    while (left-- > 0) {
      await client.submitBatch([crypto.getRandomValues(new Uint8Array(MESSAGE_BYTES))]);
    }
  }));
  return 1000 * entries / (performance.now() - start);
}

/** The medians of both rates, and of their ratio in each round. */
async function compare(
  [plain, checking]: readonly [Client, Client],
  rateOf: (client: Client) => Promise<number>,
): Promise<string[]> {
  const rounds: number[][] = [];
  while (rounds.length < ROUNDS) {
    const [unchecked, checked] = [await rateOf(plain), await rateOf(checking)];
    rounds.push([unchecked, checked, checked / unchecked]);
  }
  return [0, 1, 2].map((i) => figure(percentile(rounds.map((round) => round[i]!), 0.5)));
}

/** Follows the log while wrk fills it as fast as it can. */
async function followPeak(cluster: LocalCluster, client: Client): Promise<string> {
  const stop = new AbortController();
  const ages: number[] = [];
  const { logLength: from } = await client.barrier();
  const following = (async (): Promise<void> => {
    for await (const { time } of client.log({ from, follow: true, signal: stop.signal })) {
      ages.push(Date.now() - Number(new Date(time!)));
    }
  })().catch((error) => invariant(stop.signal.aborted, String(error)));
  const ports = cluster.nodes.map(({ options }) => options.apiPort);
  const load = await loadAleph(ports, { clients: 512, messages: 1 }, FOLLOW_SECONDS);
  stop.abort();
  await following;
  return `A checking reader got ${figure(ages.length)} of ${figure(load.requests)} entries ` +
    `that came at ${figure(load.requests / load.seconds)} a second. ` +
    `The oldest was ${figure(percentile(ages, 1))} ms past its block's time.`;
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
  await inScratch(async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: 4 });
    await cluster.start();
    const members = cluster.nodes.map(({ url }) => url);
    using plain = connect({ members });
    using checking = connect({ members, peers: cluster.peersPath });
    progress(`submitting ${figure(entries)} messages`);
    await fill(plain, entries, writers);
    const clients = [plain, checking] as const;
    const submissions = Math.max(50, SUBMISSIONS_A_WRITER * writers);
    const rows = [
      ["", "unchecked/s", "checked/s", "ratio"],
      ["reading", ...await compare(clients, (client) => entriesASecond(client, entries))],
      ["submitting", ...await compare(clients, (client) => fill(client, submissions, writers))],
    ];
    console.log([hardware(), ...table(rows), await followPeak(cluster, checking)].join("\n"));
  });
  return 0;
}

await runTool("bench:checking", {
  description:
    "Measures how fast a client reads and submits single messages, with and without checking.",
  flags: {
    entries: { value: "N", default: "30000", help: "the length of the log" },
    writers: {
      value: "N",
      default: "512",
      help: "the submissions at once; fewer make smaller blocks",
    },
  },
  examples: ["deno task bench:checking"],
  run,
});
