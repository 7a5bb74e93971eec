import { KiB, MiB } from "../../src/base/bytes.ts";
import { AlephError } from "../../src/base/errors.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { interruption, whenAborted } from "../../src/commands/interrupt.ts";
import { readKeyFile } from "../../src/config/key_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { DEFAULT_SETTINGS } from "../../src/crypto/network.ts";
import { LocalCluster, type NodeProcess } from "../../src/local/local_cluster.ts";
import { MAX_UNIT_BATCHES } from "../../src/poset/header.ts";
import { post } from "../../tests/support/cluster.ts";
import { scratchFolder } from "../support/scratch.ts";
import { runTool } from "../support/tool.ts";
import * as attacks from "./attacks.ts";
import { Traitor } from "./traitor.ts";

const TARGET_MIB = 400;

/** They run in one epoch, so what each leaves behind adds to the next. A fork ends the traitor's say. */
const ATTACKS: Readonly<Record<string, attacks.Attack>> = {
  "a full epoch": attacks.fillEpoch,
  "silence": attacks.fallBehind,
  "a long false cone": attacks.falseCone(0, 1 / 4),
  "a heavy false cone": attacks.falseCone(MAX_UNIT_BATCHES, 1),
  "full pools": attacks.fullPools,
  "largest frames, unread replies": attacks.flood,
  "a fork to each member": attacks.forks,
};

/** The peak resident size since the last call, in MiB (proc(5)). */
function takePeak({ pid, log }: NodeProcess): number {
  if (pid === undefined) {
    throw new AlephError("unavailable", `a member exited: ${log.slice(-2000)}`);
  }
  const kib = Number(/VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1]);
  Deno.writeTextFileSync(`/proc/${pid}/clear_refs`, "5");
  return Math.round(kib / KiB);
}

async function measure(scene: attacks.Scene, honest: readonly NodeProcess[]): Promise<number> {
  let highest = 0;
  console.log("| Attack | What it took | Seconds | Peaks, MiB |\n| --- | --- | ---: | --- |");
  for (const [name, attack] of Object.entries(ATTACKS)) {
    const start = performance.now();
    const done = await attack(scene);
    // Each member must still order, which also shows that it has worked through the attack.
    for (const node of honest) await post(node, "honest");
    const peaks = honest.map(takePeak);
    highest = Math.max(highest, ...peaks);
    const seconds = Math.round((performance.now() - start) / 1000);
    console.log(`| ${name} | ${done} | ${seconds} | ${peaks.join(", ")} |`);
  }
  return highest;
}

async function run(args: Arguments): Promise<number> {
  if (Deno.build.os !== "linux") throw new AlephError("configuration", "this needs Linux's /proc");
  const units = args.integer("units", 100, DEFAULT_SETTINGS.epochUnits);
  const coneBytes = args.integer("cone", 80, 4096) * MiB;
  using scratch = scratchFolder("traitor");
  await using cluster = new LocalCluster(scratch.path, { nodes: 4 });
  const honest = cluster.nodes.slice(0, 3);
  for (const node of honest) node.start();
  await Promise.all(honest.map((node) => node.ready()));
  const signer = signerOf(readKeyFile(cluster.nodes[3]!.options.key));
  await using traitor = new Traitor(cluster.roster, signer);
  const highest = await Promise.race([
    measure({ cluster, traitor, units, coneBytes }, honest),
    whenAborted(interruption()),
  ]);
  if (highest === undefined) return 1;
  console.log(`\nhighest peak: ${highest} MiB; the target is ${TARGET_MIB}`);
  return highest <= TARGET_MIB ? 0 : 1;
}

await runTool("bench:traitor", {
  description:
    "Starts three members of four on this machine, with default settings, and uses the fourth\n" +
    `key to fill their memory. The exit code is 1 if one grows beyond ${TARGET_MIB} MiB, or stops.`,
  flags: {
    units: { value: "N", default: "30000", help: "how many units fill the epoch" },
    cone: {
      value: "MIB",
      default: "128",
      help: "the size of the heavy false cone; the long one has a quarter",
    },
  },
  examples: ["deno task bench:traitor", "deno task bench:traitor --cone 1024"],
  run,
});
