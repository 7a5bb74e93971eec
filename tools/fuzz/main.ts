import { randomInt } from "node:crypto";
import type { Arguments } from "../../src/commands/command.ts";
import { Prng } from "../../src/simulation/prng.ts";
import { runTool } from "../support/tool.ts";
import { fuzz } from "./harness.ts";
import { TARGETS } from "./targets.ts";

const PARSERS = Object.keys(TARGETS);

async function run(args: Arguments): Promise<number> {
  const inputs = args.integer("inputs", 1);
  const seed = args.has("seed") ? args.integer("seed", 0) : randomInt(1e9);
  let failed = false;
  // Stacks would take a third of the time.
  if (!args.has("stacks")) Error.stackTraceLimit = 0;
  console.error(`${inputs} inputs a parser, seed ${seed}`);
  for (const parser of args.has("parser") ? [args.choice("parser", PARSERS)] : PARSERS) {
    const start = performance.now();
    const outcome = fuzz(await TARGETS[parser]!(new Prng(seed)), inputs);
    const { accepted, refused, failure } = outcome;
    const seconds = Math.round((performance.now() - start) / 100) / 10;
    console.log(
      args.has("json")
        ? JSON.stringify({ parser, seed, ...outcome, seconds })
        : `${parser.padEnd(11)} ${accepted} accepted, ${refused} refused, ${seconds} s`,
    );
    if (failure === undefined) continue;
    failed = true;
    console.error(`${failure.kind}: ${failure.detail}\ninput in base64: ${failure.input}`);
    console.error(
      `repeat: deno task fuzz --parser ${parser} --seed ${seed} --inputs ${inputs} --stacks`,
    );
  }
  return failed ? 1 : 0;
}

await runTool("fuzz", {
  description:
    "Feeds mutated valid inputs to every parser. Exits with 1 on a crash, a hang or an\n" +
    "outsized allocation.",
  flags: {
    inputs: { value: "N", default: "20000", help: "how many for each parser" },
    seed: { value: "S", help: "picks the inputs; random if not given" },
    parser: { value: "NAME", help: `only one of ${PARSERS.join(", ")}` },
    stacks: { help: "show where a crash happened, at some cost in speed" },
    json: { help: "print a line of JSON for each parser" },
  },
  examples: ["deno task fuzz --inputs 1000000 --seed 1"],
  run,
});
