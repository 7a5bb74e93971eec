import { MiB } from "../base/bytes.ts";
import { AlephError, messageOf } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { posetSvg } from "../dashboard/poset_svg.ts";
import { checkPosetFile } from "../ordering/poset_file.ts";
import { replay, type ReplayResult } from "../ordering/replay.ts";
import type { UnitSketch } from "../ordering/sketch.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { rulesOf } from "./network_flags.ts";
import { readText } from "./standard_io.ts";

const MAX_FILE_BYTES = 128 * MiB;

interface Replayed {
  readonly members: number;
  readonly result: ReplayResult;
  readonly sketch: readonly UnitSketch[];
}

async function replayFile(path: string, rules: number): Promise<Replayed> {
  const name = path === "-" ? "standard input" : path;
  const text = await readText(
    path,
    `poset file ${name}`,
    MAX_FILE_BYTES,
    `${name} is over 128 MiB, the limit of a poset file`,
  );
  if (text.trim() === "") {
    throw new AlephError("invalid", `${name} is empty; expected a poset file`);
  }
  try {
    const file = checkPosetFile(JSON.parse(text));
    return { members: file.members, ...replay(file, rules) };
  } catch (cause) {
    if (!(cause instanceof AlephError || cause instanceof SyntaxError)) throw cause;
    const kind = cause instanceof SyntaxError ? " is not JSON" : "";
    throw new AlephError("invalid", `${name}${kind}: ${messageOf(cause)}`, { cause });
  }
}

function summary({ members, result, sketch }: Replayed): string {
  const { levels, primes, timing, order, validated } = result;
  const forkers = new Set(sketch.filter((unit) => unit.fork).map((unit) => unit.creator));
  const facts = {
    members,
    units: sketch.length,
    levels: new Set(levels).size,
    primes: primes.length,
    validated: validated.length,
    ordered: order.length,
    forkers: [...forkers].sort((a, b) => a - b).map(memberName).join(", ") || "none",
  };
  // A timing unit is above all that it orders, so it comes last among them.
  let start = 0;
  const width = timing.reduce((widest, id) => Math.max(widest, id.length), "timing unit".length);
  const levelOf = new Map(sketch.map(({ id, level }) => [id, level]));
  const rows = timing.map((id) => {
    const units = order.slice(start, start = Math.max(start, order.indexOf(id, start) + 1));
    return `${String(levelOf.get(id)).padStart(5)}  ${id.padEnd(width)}  ${units.join(" ")}`;
  });
  return [
    ...Object.entries(facts).map(([name, value]) => `${name.padEnd(10)} ${value}`),
    "",
    rows.length === 0
      ? "No level is settled yet."
      : `level  ${"timing unit".padEnd(width)}  orders`,
    ...rows,
  ].map(printable).join("\n");
}

function memberName(creator: number): string {
  return `member ${creator}`;
}

function drawing({ members, sketch }: Replayed): string {
  return posetSvg(Array.from({ length: members }, (_, creator) => memberName(creator)), sketch);
}

export const command: Command = {
  operands: { usage: "FILE", min: 1, max: 1 },
  description: "Orders a poset file with the code that a running member uses, or draws it.\n" +
    'FILE may be "-" for standard input.',
  flags: {
    rules: {
      value: "N",
      default: "1",
      help: "1 for one timing unit a level, 2 for all that are decided 1",
    },
    json: { help: "print the levels, primes, timing units, order and validated units as JSON" },
    svg: { help: "print a drawing as SVG" },
  },
  examples: ["aleph replay poset.json", "aleph replay poset.json --svg > poset.svg"],
  async run(args: Arguments): Promise<number> {
    if (args.has("json") && args.has("svg")) throw new UsageError("choose one of --json and --svg");
    const replayed = await replayFile(args.operands[0]!, rulesOf(args));
    if (args.has("json")) console.log(printable(JSON.stringify(replayed.result)));
    else console.log(args.has("svg") ? drawing(replayed) : summary(replayed));
    return 0;
  },
};
