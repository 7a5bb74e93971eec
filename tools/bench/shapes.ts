/** Gives four members and a 3-node etcd the same requests, in turn, on one machine. */
import { percentile } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { LocalCluster } from "../../src/local/local_cluster.ts";
import { runTool } from "../support/tool.ts";
import { Etcd, putRequest } from "./etcd.ts";
import { type Load, loadAleph, loadGrpc, type Shape } from "./generators.ts";
import { figure, hardware, inScratch, MESSAGE_BYTES, progress } from "./rig.ts";

const SHAPES: readonly Shape[] = [
  { clients: 1, messages: 1 },
  { clients: 64, messages: 1 },
  { clients: 512, messages: 1 },
  { clients: 128, messages: 128 },
  { clients: 16, messages: 2048 },
];
/** Four members on two cores need this long to compile their code. */
const WARM_UP_SECONDS = 10;

function measureAleph(shape: Shape, seconds: number): Promise<Load> {
  return inScratch(async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: 4 });
    await cluster.start();
    const ports = cluster.nodes.map(({ options }) => options.apiPort);
    const warmUp = await loadAleph(ports, shape, WARM_UP_SECONDS);
    const load = await loadAleph(ports, shape, seconds);
    await cluster.agreement((warmUp.requests + load.requests) * shape.messages);
    return load;
  });
}

/** A request's messages are one value, packed as in a batch. */
function measureEtcd({ clients, messages }: Shape, seconds: number): Promise<Load> {
  return inScratch(async (dir) => {
    await using etcd = new Etcd(dir, MESSAGE_BYTES);
    const leader = await etcd.leader();
    const url = `${etcd.urlOf(leader)}/etcdserverpb.KV/Put`;
    const frame = putRequest(messages === 1 ? MESSAGE_BYTES : messages * (4 + MESSAGE_BYTES));
    const warmUp = await loadGrpc(url, frame, { clients, dir, seconds: WARM_UP_SECONDS });
    const load = await loadGrpc(url, frame, { clients, dir, seconds });
    // gRPC reports a failure with status 200 too.
    if (await etcd.putsAt(leader) < warmUp.requests + load.requests) {
      throw new Error("etcd refused puts");
    }
    return load;
  });
}

/** The processor's ticks so far: all, and those that the host gave to other machines. */
function ticks(): { all: number; stolen: number } {
  const counts = Deno.readTextFileSync("/proc/stat").split("\n")[0]!.split(/ +/).slice(1, 9).map(
    Number,
  );
  return { all: counts.reduce((a, b) => a + b), stolen: counts[7]! };
}

async function printRow(shape: Shape, runs: number, seconds: number): Promise<void> {
  const name = `${shape.clients} × ${shape.messages.toLocaleString("en")}`;
  const valueOf = (load: Load): number =>
    shape.clients === 1 ? load.medianMs : load.requests * shape.messages / load.seconds;
  const values: [number[], number[]] = [[], []];
  const before = ticks();
  for (let run = 1; run <= runs; run++) {
    progress(`${name}, run ${run} of ${runs}`);
    values[0].push(valueOf(await measureAleph(shape, seconds)));
    values[1].push(valueOf(await measureEtcd(shape, seconds)));
  }
  const after = ticks();
  const [aleph, etcd] = values.map((each) => percentile(each, 0.5)) as [number, number];
  const unit = shape.clients === 1 ? " ms" : "/s";
  const cells = values.map((each) =>
    `${figure(percentile(each, 0.5))}${unit} (${figure(Math.min(...each))} to ${
      figure(Math.max(...each))
    })`
  );
  const stolen = 100 * (after.stolen - before.stolen) / (after.all - before.all);
  console.log(`| ${[name, ...cells, figure(aleph / etcd), `${stolen.toFixed(0)}%`].join(" | ")} |`);
}

await runTool("bench:etcd", {
  description:
    "Gives 4 members and a 3-node etcd the same requests, from wrk and h2load. Linux only.",
  flags: {
    runs: { value: "K", default: "3", help: "runs of each system for each shape" },
    seconds: { value: "S", default: "5", help: "the length of each measurement" },
    row: { value: "N", help: "run only this row of the table, counted from 1" },
  },
  examples: ["deno task bench:etcd --row 3 --runs 1"],
  async run(args: Arguments): Promise<number> {
    const [runs, seconds] = [args.integer("runs", 1, 9), args.integer("seconds", 1, 60)];
    const shapes = args.has("row") ? [SHAPES[args.integer("row", 1, SHAPES.length) - 1]!] : SHAPES;
    console.log(`${hardware()}, etcd ${Etcd.version()}\n`);
    console.log(
      "| clients × messages a request | Aleph | etcd | ratio | stolen |\n|---|---|---|---|---|",
    );
    for (const shape of shapes) await printRow(shape, runs, seconds);
    return 0;
  },
});
