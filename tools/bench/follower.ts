/** What a follower costs the members, running or frozen, and how closely it follows their peak. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Benchmark, type Phase } from "../../src/bench/benchmark.ts";
import { CommitteeLoad } from "../../src/bench/committee_load.ts";
import { percentile } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { formatPeersFile } from "../../src/config/peers_file.ts";
import { eventually } from "../../src/local/eventually.ts";
import { LocalCluster, type NodeProcess } from "../../src/local/local_cluster.ts";
import { TODAY } from "../support/build.ts";
import { runTool } from "../support/tool.ts";
import { figure, hardware, inScratch, MESSAGE_BYTES, progress } from "./rig.ts";

const MEMBERS = 4;
const SAMPLE_MS = 100;
/** Short enough for several epochs to end during the peak. */
const SHORT_EPOCH_UNITS = 256;
const CASES = ["none", "frozen", "running"] as const;

interface Rig {
  readonly dir: string;
  readonly cluster: LocalCluster;
  readonly benchmark: Benchmark;
}

/** Runs `work` on a new committee that is warmed up, and then checks the logs of all its nodes. */
function withFollowers<T>(
  { seconds, ...settings }: { seconds: number; followers: number; epochUnits?: number },
  work: (rig: Rig) => Promise<T>,
): Promise<T> {
  return inScratch(async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: MEMBERS, ...settings });
    await cluster.start();
    const urls = cluster.nodes.slice(0, MEMBERS).map((node) => node.url);
    using load = new CommitteeLoad(urls, MESSAGE_BYTES);
    const plan = { members: MEMBERS, size: MESSAGE_BYTES, seconds, progress: (): void => {} };
    const benchmark = new Benchmark(load, plan);
    await benchmark.warmUp();
    const result = await work({ dir, cluster, benchmark });
    await cluster.agreement((await load.check()).logLength);
    return result;
  });
}

/** The follower is connected and up to date at the start, and with `frozen` stopped from then on. */
async function beside(
  cluster: LocalCluster,
  frozen: boolean,
  measure: () => Promise<Phase>,
): Promise<Phase> {
  const follower = cluster.nodes[MEMBERS];
  await cluster.agreement();
  await eventually("all links", async () => {
    return (await cluster.nodes.at(-1)!.status()).peers.every((peer) => peer.connected);
  });
  if (frozen) follower?.signal("SIGSTOP");
  return await measure().finally(() => follower?.signal("SIGCONT"));
}

async function costs(seconds: number, rounds: number): Promise<string[]> {
  const runs: { name: string; alone: Phase; peak: Phase }[] = [];
  for (let round = 1; round <= rounds; round++) {
    for (const name of CASES) {
      progress(`round ${round}, follower: ${name}`);
      await withFollowers({ seconds, followers: Number(name !== "none") }, async (rig) => {
        const { cluster, benchmark } = rig;
        const alone = await beside(cluster, name === "frozen", () => benchmark.oneAtATime());
        const peak = await beside(cluster, name === "frozen", () => benchmark.peak());
        runs.push({ name, alone, peak });
      });
    }
  }
  const columns: Record<string, (run: typeof runs[number]) => number> = {
    "peak, messages/s": ({ peak }) => peak.throughput,
    "a member's µs a message": ({ peak }) => 1e6 * peak.cpuPerMember / peak.throughput,
    "a member's MiB": ({ peak }) => peak.residentMiB,
    "one at a time, ms": ({ alone }) => alone.p50Ms,
  };
  const row = (name: string): string[] =>
    Object.values(columns).map((read) => {
      const [own, none] = [name, "none"]
        .map((which) => percentile(runs.filter((run) => run.name === which).map(read), 0.5));
      return `${figure(own!)} (${figure(own! / none!)} ×)`;
    });
  return table([
    ["follower", ...Object.keys(columns)],
    ...CASES.map((name) => [name, ...row(name)]),
  ]);
}

/** For each sample until `over`: the seconds since the member's log first passed the follower's. */
async function lags(
  member: NodeProcess,
  follower: NodeProcess,
  over: AbortSignal,
): Promise<number[]> {
  const seen: { at: number; logLength: number }[] = [];
  const seconds: number[] = [];
  for (; !over.aborted; await sleep(SAMPLE_MS)) {
    seen.push({ logLength: (await member.status()).logLength, at: performance.now() });
    const { logLength } = await follower.status();
    const passed = seen.find((sample) => sample.logLength > logLength);
    seconds.push(passed === undefined ? 0 : (performance.now() - passed.at) / 1000);
  }
  return seconds;
}

/** A second follower becomes a member during the peak, which goes on until it has. */
function keepingUp(seconds: number): Promise<string[]> {
  progress("the peak, through epochs and a change of members");
  const settings = { seconds, followers: 2, epochUnits: SHORT_EPOCH_UNITS };
  return withFollowers(settings, async ({ dir, cluster: { nodes, roster }, benchmark }) => {
    const [member, follower, newcomer] = [nodes[0]!, nodes[MEMBERS]!, nodes[MEMBERS + 1]!];
    const [stays, joins] = roster.followers!;
    const next = join(dir, "next.json");
    const file = { ...roster, peers: [...roster.peers, joins!], followers: [stays!] };
    Deno.writeTextFileSync(next, formatPeersFile(file));
    let joined = false;
    const change = async (): Promise<void> => {
      for (const { url, options } of nodes.slice(0, MEMBERS - 1)) {
        await TODAY.aleph("committee", "approve", next, "--api", url, "--key", options.key);
      }
      await eventually("the newcomer", async () => (await newcomer.status()).state === "active");
    };
    const over = new AbortController();
    const load = async (): Promise<void> => {
      while (!joined) await benchmark.peak();
      await benchmark.peak();
    };
    const [before, followerBefore] = [await member.status(), await follower.status()];
    const [behind] = await Promise.all([
      lags(member, follower, over.signal),
      load().finally(() => over.abort()),
      change().finally(() => joined = true),
    ]);
    const [after, followerAfter] = [await member.status(), await follower.status()];
    const share = (followerAfter.logLength - followerBefore.logLength) /
      (after.logLength - before.logLength);
    return table([
      ["entries ordered", figure(after.logLength - before.logLength)],
      ["epochs ended", `${after.epoch - before.epoch}`],
      ["the follower's share of them at the end", `${figure(share)} ×`],
      [
        "seconds behind: median, most",
        [0.5, 1].map((p) => figure(percentile(behind, p))).join(", "),
      ],
    ]);
  });
}

async function run(args: Arguments): Promise<number> {
  const seconds = args.integer("seconds", 1, 60);
  const rounds = args.integer("rounds", 1, 20);
  console.log([hardware(), ...await costs(seconds, rounds), ""].join("\n"));
  console.log((await keepingUp(seconds)).join("\n"));
  return 0;
}

await runTool("bench:follower", {
  description: "Measures 4 members with no follower, a frozen one and a running one. Then it\n" +
    "measures how far a follower is behind their peak, through epochs and a change of members.",
  flags: {
    seconds: { value: "S", default: "5", help: "the length of each measurement" },
    rounds: { value: "K", default: "3", help: "how often each case runs; the median counts" },
  },
  examples: ["deno task bench:follower"],
  run,
});
