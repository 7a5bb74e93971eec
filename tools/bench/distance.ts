/** The time to order between distant hosts, for four members and for a 3-node etcd. */
import { CommitteeLoad } from "../../src/bench/committee_load.ts";
import { openLoop, percentile, type Submit } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { LocalCluster } from "../../src/local/local_cluster.ts";
import { runTool } from "../support/tool.ts";
import { DelayLines } from "./delay_line.ts";
import { Etcd } from "./etcd.ts";
import { figure, hardware, inScratch, MESSAGE_BYTES, progress } from "./rig.ts";

const WARM_UP_SECONDS = 5;

interface Trial {
  readonly ms: number;
  readonly rate: number;
  readonly seconds: number;
}

async function medianMs(submit: Submit, { rate, seconds }: Trial): Promise<number> {
  await openLoop(submit, { batch: 1, rate, seconds: WARM_UP_SECONDS });
  const { p50Ms, refused } = await openLoop(submit, { batch: 1, rate, seconds });
  if (refused > 0) throw new Error(`${refused} requests were refused`);
  return p50Ms;
}

function measureAleph(trial: Trial): Promise<number> {
  return inScratch(async (dir) => {
    using lines = new DelayLines(trial.ms);
    await using cluster = new LocalCluster(dir, { nodes: 4 });
    cluster.nodes.forEach((node, i) => {
      const { port } = new URL(cluster.roster.peers[i]!.url!);
      node.start("--listen", `127.0.0.1:${lines.from(Number(port))}`);
    });
    await cluster.start();
    using load = new CommitteeLoad(cluster.nodes.map(({ url }) => url), MESSAGE_BYTES);
    const ms = await medianMs(load.submitter(), trial);
    await load.check();
    return ms;
  });
}

function measureEtcd(trial: Trial): Promise<number> {
  return inScratch(async (dir) => {
    using lines = new DelayLines(trial.ms);
    await using etcd = new Etcd(dir, MESSAGE_BYTES, (port) => lines.from(port));
    await etcd.leader();
    return await medianMs(etcd.submitter([0, 1, 2], 10_000), trial);
  });
}

await runTool("bench:distance", {
  description: "Times single messages at every member, and at every node of etcd, over slow links.",
  flags: {
    ms: { value: "MS", default: "25", help: "the delay between any two hosts, one way" },
    rate: { value: "R", default: "100", help: "messages a second, over all hosts" },
    runs: { value: "K", default: "3", help: "runs of each system" },
    seconds: { value: "S", default: "10", help: "the length of each measurement" },
  },
  examples: ["deno task bench:distance --rate 10"],
  async run(args: Arguments): Promise<number> {
    const trial = {
      ms: args.integer("ms", 1, 500),
      rate: args.integer("rate", 1, 5000),
      seconds: args.integer("seconds", 1, 60),
    };
    console.log(`${hardware()}, etcd ${Etcd.version()}`);
    const times: [number[], number[]] = [[], []];
    for (let run = 1; run <= args.integer("runs", 1, 9); run++) {
      progress(`run ${run}`);
      times[0].push(await measureAleph(trial));
      times[1].push(await measureEtcd(trial));
    }
    const [aleph, etcd] = times.map((each) => percentile(each, 0.5)) as [number, number];
    console.log(
      `Aleph ${figure(aleph)} ms, etcd ${figure(etcd)} ms, ratio ${figure(aleph / etcd)}`,
    );
    return 0;
  },
});
