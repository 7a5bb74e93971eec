/** How long it takes to find a time or a rare topic, in a log and in one ten times as long. */
import { invariant } from "../../src/base/errors.ts";
import { percentile } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import type { Filter } from "../../src/contract/filter.ts";
import { StoredLog } from "../../tests/support/stored_log.ts";
import { runTool } from "../support/tool.ts";
import { figure, hardware, inScratch, progress } from "./rig.ts";

const BATCHES_A_BLOCK = 4;
const RARE_TOPICS = 200;
const ROUNDS = 5000;

interface Search {
  readonly filter: Filter;
  /** The entry that it must find. */
  readonly index: number;
}

/** Every batch has a topic, so the index is as large as it can be. Returns where the rare ones are. */
function fill(log: StoredLog, entries: number, count: number): number[] {
  const blocks = Math.ceil(entries / count / BATCHES_A_BLOCK);
  const rare: number[] = [];
  for (let block = 0; block < blocks; block++) {
    const plans = Array.from({ length: BATCHES_A_BLOCK }, (_, i) => ({ topic: `${i}`, count }));
    if (block >= rare.length * blocks / RARE_TOPICS) {
      plans[0] = { topic: `${rare.length} rare`, count };
      rare.push(log.history.length);
    }
    log.append(block, plans);
    if (block % 1000 === 0) log.commit();
  }
  log.commit();
  return rare;
}

function microseconds(log: StoredLog, { filter, index }: Search): number {
  const start = performance.now();
  const { batches } = log.reader.read(0, { messages: 1, bytes: 1 }, filter);
  const took = 1000 * (performance.now() - start);
  invariant(batches[0]?.index === index, "a search finds its entry");
  return took;
}

function compare(dir: string, entries: number, count: number): string[][] {
  using stack = new DisposableStack();
  const sizes = [entries, 10 * entries];
  const logs = sizes.map((size) => {
    progress(`writing ${figure(size)} entries`);
    const log = stack.use(new StoredLog(Deno.makeTempDirSync({ dir })));
    return { log, rare: fill(log, size, count) };
  });
  const below = (bound: number): number => Math.floor(Math.random() * bound);
  const searches: Record<string, (filled: typeof logs[number]) => Search> = {
    "a time"({ log }): Search {
      const since = below(log.history.tip!.number + 1);
      return { filter: { since }, index: since * count * BATCHES_A_BLOCK };
    },
    "a rare topic"({ rare }): Search {
      const which = below(rare.length);
      return { filter: { topic: `${which} rare` }, index: rare[which]! };
    },
  };
  const rows = Object.entries(searches).map(([name, draw]) => {
    // The logs take turns, so that a change in the machine's speed affects both alike.
    const rounds = Array.from(
      { length: ROUNDS },
      () => logs.map((l) => microseconds(l.log, draw(l))),
    );
    const [short, long] = logs.map((_, i) => percentile(rounds.map((round) => round[i]!), 0.5));
    return [name, ...[short!, long!, long! / short!].map(figure)];
  });
  return [["finding", ...sizes.map((size) => `in ${figure(size)}, µs`), "ratio"], ...rows];
}

await runTool("bench:search", {
  description: "Measures the median time to find a time or a rare topic in logs of two lengths.",
  flags: {
    entries: { value: "N", default: "1000000", help: "the length of the shorter log" },
    batch: { value: "N", default: "100", help: "the messages in a batch" },
  },
  examples: ["deno task bench:search"],
  async run(args: Arguments): Promise<number> {
    const [entries, count] = [args.integer("entries", 1), args.integer("batch", 1, 1000)];
    const rows = await inScratch((dir) => Promise.resolve(compare(dir, entries, count)));
    console.log([hardware(), ...table(rows)].join("\n"));
    return 0;
  },
});
