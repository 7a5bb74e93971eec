import { randomInt } from "node:crypto";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { AlephError } from "../../src/base/errors.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { buildRelease } from "../support/build.ts";
import { emptyHistory } from "../support/history.ts";
import { scratchFolder } from "../support/scratch.ts";
import { runTool } from "../support/tool.ts";
import { Campaign, type Summary } from "./campaign.ts";
import { Hosts } from "./hosts.ts";
import { type Figures, type Latency, measureLatency } from "./latency.ts";
import { upgradeSteps } from "./rolling_upgrade.ts";
import { enterSandbox, inSandbox } from "./sandbox.ts";

const MAX_NODES = 16;
/** An epoch is then over after a few seconds of the campaign's load. */
const EPOCH_UNITS_PER_MEMBER = 48;
const VIOLATIONS_SHOWN = 20;
/** Holds the words that start the release, which is built before the sandbox takes the network away. */
const RELEASE_VARIABLE = "ALEPH_CAMPAIGN_RELEASE";

function summaryText(summary: Summary): string {
  const { rounds, faults, epochs, sent, acknowledged, entries, violations } = summary;
  return [
    `${rounds} rounds: ${Object.entries(faults).map((pair) => pair.join(" ")).join(", ")}`,
    `${epochs} epochs, ending on rules ${summary.rules}; ${sent} messages sent, ${acknowledged} acknowledged, ${entries} in the log`,
    ...Object.entries(summary.barriers).map(([who, { all, cutOff }]) =>
      `the ${who} answered ${all} barriers, of which ${cutOff} came during a cut-off`
    ),
    `${summary.progressChecks} progress checks; the longest took ${summary.longestWaitSeconds} s`,
    `the twin ${summary.twinForked ? "forked" : "did not fork"}`,
    ...violations.slice(0, VIOLATIONS_SHOWN).map(({ kind, detail }) => `${kind}: ${detail}`),
    `${violations.length} violations`,
  ].join("\n");
}

function latencyText({ oneWayMs, single, steady }: Latency): string {
  const line = ({ medianMs, p90Ms, delays }: Figures): string =>
    `median ${medianMs} ms (${delays} delays), 90th percentile ${p90Ms} ms`;
  return `one-way delay: ${oneWayMs} ms\none at a time: ${line(single)}\nsteady load: ${
    line(steady)
  }`;
}

async function run(args: Arguments): Promise<number> {
  const nodes = args.integer("nodes", 4, MAX_NODES);
  const minutes = args.integer("minutes", 1, 24 * 60);
  const seed = args.has("seed") ? args.integer("seed", 0) : randomInt(1e9);
  const executable = resolve(args.text("executable"));
  if (!existsSync(executable)) {
    throw new AlephError("configuration", `${executable} is missing; run "deno task compile"`);
  }
  if (!inSandbox()) {
    using scratch = scratchFolder("campaign-release");
    const built = args.has("upgrade") ? await buildRelease(scratch.path) : undefined;
    return await enterSandbox({ [RELEASE_VARIABLE]: JSON.stringify(built?.command ?? null) });
  }

  const dir = Deno.makeTempDirSync({ prefix: "aleph-campaign-" });
  console.error(`${nodes} members, seed ${seed}, files in ${dir}`);
  // A new build must not change the program between two starts of a node.
  Deno.copyFileSync(executable, join(dir, "aleph"));
  const history = emptyHistory();
  const hosts = new Hosts({
    nodes,
    dir,
    executable: join(dir, "aleph"),
    release: JSON.parse(Deno.env.get(RELEASE_VARIABLE)!) ?? undefined,
    epochUnits: args.has("latency") ? undefined : EPOCH_UNITS_PER_MEMBER * nodes,
    onIncident: (incident): void => void history.incidents.push(incident),
  });
  const print = (result: object, text: string): void =>
    console.log(args.has("json") ? JSON.stringify({ nodes, seed, ...result }) : text);
  let passed = false;
  try {
    await hosts.open();
    if (args.has("latency")) {
      const latency = await measureLatency(hosts, seed);
      print(latency, latencyText(latency));
      passed = true;
    } else {
      const steps = args.has("upgrade") ? upgradeSteps(hosts) : [];
      const summary = await new Campaign(hosts, history, seed).run(minutes, steps, console.error);
      print({ minutes, ...summary }, summaryText(summary));
      passed = summary.violations.length === 0;
    }
  } finally {
    if (!passed) {
      const statuses = await hosts.statuses();
      Deno.writeTextFileSync(join(dir, "statuses.json"), JSON.stringify(statuses, null, 2));
      Deno.writeTextFileSync(join(dir, "history.json"), JSON.stringify(history));
      console.error(`the history, the nodes' logs and their data are kept in ${dir}`);
    }
    await hosts.close();
    if (passed) Deno.removeSync(dir, { recursive: true });
  }
  return passed ? 0 : 1;
}

await runTool("campaign", {
  description:
    "Runs compiled nodes in network namespaces under faults, and checks what clients saw.\n" +
    "Needs Linux and root. Exits with 1 on a violation, and then keeps its files.",
  flags: {
    nodes: { value: "N", default: "4", help: "how many members" },
    minutes: { value: "M", default: "3", help: "how long to start new rounds of faults" },
    seed: { value: "S", help: "picks the faults; random if not given" },
    executable: { value: "FILE", default: "dist/aleph", help: "the program under test" },
    upgrade: { help: "start on the last release, and upgrade one member at a time" },
    latency: { help: "apply no faults, and measure the time to order with 50 ms between hosts" },
    json: { help: "print the result as JSON" },
  },
  examples: ["deno task campaign --nodes 7 --minutes 30", "deno task campaign --latency"],
  run,
});
