/** Kills the members of a real committee at random under load, and checks that nothing is lost. */
import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { AlephError } from "../../src/base/errors.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { interruption } from "../../src/commands/interrupt.ts";
import { eventually } from "../../src/local/eventually.ts";
import { LocalCluster, type NodeProcess } from "../../src/local/local_cluster.ts";
import { violationsOf } from "../support/history.ts";
import { scratchFolder } from "../support/scratch.ts";
import { runTool } from "../support/tool.ts";
import { Traffic } from "../support/traffic.ts";
import { testChecker } from "./spoil.ts";

const EPOCH_UNITS = 64;
/** In one round of this many, all members die at once. */
const BLACKOUT_EVERY = 4;
const MAX_PAUSE_MS = 300;
const MAX_VIOLATIONS_SHOWN = 20;

class Soak {
  readonly totals = { kills: 0, blackouts: 0, epochs: 0 };
  readonly violations: string[] = [];
  readonly #cluster: LocalCluster;
  readonly #traffic: Traffic;
  #rounds = 0;

  constructor(cluster: LocalCluster, traffic: Traffic) {
    this.#cluster = cluster;
    this.#traffic = traffic;
  }

  /** Kills and restarts. Not every round waits for the victims, so some die while they catch up. */
  async round(): Promise<void> {
    const { nodes } = this.#cluster;
    const dead = nodes.find((node) => node.pid === undefined);
    if (dead) throw new AlephError("unavailable", `the node at ${dead.url} ended by itself`);
    const blackout = ++this.#rounds % BLACKOUT_EVERY === 0;
    const pick = (): NodeProcess => nodes[randomInt(nodes.length)]!;
    const victims = blackout ? nodes : [...new Set([pick(), pick()].slice(randomInt(2)))];
    await Promise.all(victims.map((node) => node.kill()));
    this.totals.kills += victims.length;
    if (blackout) this.totals.blackouts++;
    await sleep(randomInt(MAX_PAUSE_MS));
    for (const node of victims) node.start();
    if (randomInt(4) === 0) await eventually("a member to start", () => victims[0]!.status());
    else await this.settle();
    await sleep(randomInt(MAX_PAUSE_MS));
  }

  async settle(): Promise<void> {
    const { nodes } = this.#cluster;
    await Promise.all(nodes.map((node) => node.ready()));
    await this.#traffic.progress(5);
    this.totals.epochs = (await nodes[0]!.status()).epoch;
  }

  /** A crash is an honest fault, so it is no reason for a warning. */
  noteWarnings(): void {
    this.#cluster.nodes.forEach((node, i) => {
      this.violations.push(...node.warnings.map((line) => `warned: node-${i}: ${line}`));
    });
  }
}

async function soakIn(dir: string, args: Arguments): Promise<number> {
  const nodes = args.integer("nodes", 1, 16);
  const [kills, epochs] = [args.integer("kills", 1, 1e6), args.integer("epochs", 0, 1e6)];
  const start = performance.now();
  const seconds = (): number => Math.round((performance.now() - start) / 1000);
  const interrupted = interruption();
  await using cluster = new LocalCluster(dir, { nodes, epochUnits: EPOCH_UNITS });
  await cluster.start();
  await using traffic = new Traffic(cluster);
  traffic.start(2 * nodes);
  const soak = new Soak(cluster, traffic);
  const { totals, violations } = soak;
  let checker: Record<string, boolean> = {};
  let entries = 0;
  try {
    while ((totals.kills < kills || totals.epochs < epochs) && !interrupted.aborted) {
      await soak.round();
      console.error(
        `${seconds()} s: ${totals.kills} of ${kills} kills, ${totals.epochs} of ${epochs} epochs, ` +
          `${traffic.writes.length} messages`,
      );
    }
    if (interrupted.aborted) return 1;
    await soak.settle();
    const history = await traffic.history();
    entries = history.finalLogs![0]!.length;
    violations.push(...violationsOf(history));
    checker = testChecker(history);
  } catch (error) {
    if (!(error instanceof AlephError)) throw error;
    if (interrupted.aborted) return 1;
    violations.push(`stalled: ${error.message}`);
    for (const node of cluster.nodes) console.error(`${node.url}:\n${node.log.slice(-2000)}`);
  }
  soak.noteWarnings();
  for (const rule in checker) if (!checker[rule]) violations.push(`unchecked: "${rule}"`);
  const acknowledged = traffic.writes.filter((write) => write.accepted).length;
  const result = { nodes, ...totals, acknowledged, entries, seconds: seconds(), checker };
  console.log(
    args.has("json") ? JSON.stringify({ ...result, violations }) : [
      `${nodes} members, ${totals.kills} kills (${totals.blackouts} times all at once), ` +
      `${totals.epochs} epochs, ${result.seconds} s`,
      `${acknowledged} messages acknowledged, ${entries} entries in the log`,
      `spoiled copies of this history were rejected as: ${
        Object.keys(checker).filter((rule) => checker[rule]).join(", ") || "(not tried)"
      }`,
      `${violations.length} violations`,
      ...violations.slice(0, MAX_VIOLATIONS_SHOWN),
    ].join("\n"),
  );
  return violations.length === 0 ? 0 : 1;
}

await runTool("soak", {
  description:
    "Kills random members with SIGKILL under load. The exit code is 1 if a message is\n" +
    "lost, doubled or moved, if the logs differ, or if a member forks, warns or stalls.",
  flags: {
    kills: { value: "N", default: "200", help: "go on for at least this many kills" },
    epochs: { value: "N", default: "50", help: "and at least this many epochs" },
    nodes: { value: "N", default: "4", help: "the number of members" },
    json: { help: "print the result as JSON" },
  },
  examples: ["deno task soak --kills 20 --epochs 5"],
  async run(args: Arguments): Promise<number> {
    using scratch = scratchFolder("soak");
    return await soakIn(scratch.path, args);
  },
});
