/** The rate, writes and memory of four members through millions of requests of one message. */
import { MiB } from "../../src/base/bytes.ts";
import { percentile } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { LocalCluster } from "../../src/local/local_cluster.ts";
import { runTool } from "../support/tool.ts";
import { loadAleph } from "./generators.ts";
import { figure, hardware, inScratch, MESSAGE_BYTES, progress } from "./rig.ts";

const SHAPE = { clients: 512, messages: 1 };
const LAP_SECONDS = 10;
const LAPS_AT_A_MARK = 3;

/** The greatest among the members, of a figure that Linux keeps for a process. */
function most({ nodes }: LocalCluster, file: string, name: string): number {
  const pattern = new RegExp(`^${name}:\\s+(\\d+)`, "m");
  return Math.max(
    ...nodes.map(({ pid }) =>
      Number(pattern.exec(Deno.readTextFileSync(`/proc/${pid}/${file}`))![1])
    ),
  );
}

async function measure(cluster: LocalCluster, marks: readonly number[]): Promise<string[][]> {
  const ports = cluster.nodes.map(({ options }) => options.apiPort);
  let requests = 0;
  const lap = async (): Promise<number> => {
    const load = await loadAleph(ports, SHAPE, LAP_SECONDS);
    progress(`${figure(requests += load.requests)} requests`);
    return load.requests / load.seconds;
  };
  const rows = [["after requests", "a second", "written ÷ messages", "peak memory, MiB"]];
  for (const mark of marks) {
    while (requests < mark) await lap();
    const rates: number[] = [];
    while (rates.length < LAPS_AT_A_MARK) rates.push(await lap());
    const written = most(cluster, "io", "write_bytes") / (requests * MESSAGE_BYTES);
    const memory = 1024 * most(cluster, "status", "VmHWM") / MiB;
    rows.push([mark, percentile(rates, 0.5), written, memory].map(figure));
  }
  await cluster.agreement(requests);
  return rows;
}

await runTool("bench:small", {
  description: "Loads 4 members with single messages from 512 clients of wrk. Linux only.",
  flags: { requests: { value: "N", default: "5000000", help: "how many" } },
  examples: ["deno task bench:small --requests 1000000"],
  run: (args: Arguments): Promise<number> =>
    inScratch(async (dir) => {
      const requests = args.integer("requests", 10);
      await using cluster = new LocalCluster(dir, { nodes: 4 });
      await cluster.start();
      const rows = await measure(cluster, [Math.floor(requests / 10), requests]);
      console.log([hardware(), ...table(rows)].join("\n"));
      return 0;
    }),
});
