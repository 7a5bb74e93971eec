import { join } from "node:path";
import { utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { connect } from "../client/client.ts";
import { toleranceOf } from "../config/peers_file.ts";
import { sha256 } from "../crypto/hash.ts";
import { LocalCluster, type NodeProcess } from "../local/local_cluster.ts";
import { packMessages } from "../poset/batch.ts";
import { verifyReceipt } from "../receipts/verify_receipt.ts";
import type { Arguments, Command } from "./command.ts";
import { interruption, whenAborted } from "./interrupt.ts";
import { RULES_FLAG, rulesOf } from "./network_flags.ts";

const BULK_MESSAGES = 1000;
const BULK_BATCHES = 5;
const MESSAGE_BYTES = 256;

/** The story of the demo. Everything that it says is read back from the running members. */
class Tour {
  readonly #cluster: LocalCluster;
  readonly #say: (line: string) => void;
  #step = 0;
  #submitted = 0;

  constructor(cluster: LocalCluster, say: (line: string) => void) {
    this.#cluster = cluster;
    this.#say = say;
  }

  async run(): Promise<{ logLength: number; logHash: string }> {
    const { nodes, roster } = this.#cluster;
    this.#heading(`Starting a committee, each member a process: ${toleranceOf(nodes.length)}.`);
    await this.#cluster.start();
    for (const node of nodes) this.#say(`   ${this.#name(node)}  ${node.url}  pid ${node.pid}`);

    this.#heading("Each member is handed a message at the same moment. No leader picks the order.");
    await this.#greet("hello");
    await this.#bulk();

    const victim = nodes.at(-1)!;
    const tolerated = roster.network.founders.faulty > 0;
    this.#heading(
      `Killing ${this.#name(victim)} with SIGKILL. ` +
        (tolerated ? "The others go on, with no election." : "So few members must wait for it."),
    );
    await victim.kill();
    if (tolerated) await this.#greet("still here");

    this.#heading(`Starting ${this.#name(victim)} again. It reads its disk and catches up.`);
    await this.#cluster.start();
    const { logLength, logHash } = await this.#cluster.agreement(this.#submitted);
    await this.#compare(logLength);

    this.#heading("Anyone with the peers file can check an entry offline, by its receipt.");
    using client = connect({ members: [victim.url] });
    const { index, data } = verifyReceipt(
      await client.receipt(0),
      this.#cluster.peersPath,
    );
    const text = JSON.stringify(new TextDecoder().decode(data));
    this.#say(
      `   entry ${index} is ${text}, and the members' signatures prove it`,
    );
    this.#say(
      `\nAll ${nodes.length} logs match: ${logLength} entries, as many as were acknowledged.`,
    );
    return { logLength, logHash };
  }

  #heading(text: string): void {
    this.#say(`\n${++this.#step}. ${text}`);
  }

  #name(node: NodeProcess): string {
    return this.#cluster.roster.peers[this.#cluster.nodes.indexOf(node)]!.name;
  }

  async #greet(greeting: string): Promise<void> {
    const entries = await Promise.all(this.#cluster.running.map(async (node) => {
      using client = connect({ members: [node.url] });
      const text = `${greeting}, says ${this.#name(node)}`;
      return { text, index: (await client.submit(text)).index! };
    }));
    this.#submitted += entries.length;
    for (const { index, text } of entries.sort((a, b) => a.index - b.index)) {
      this.#say(`   index ${index}  "${text}"`);
    }
  }

  async #bulk(): Promise<void> {
    const { running } = this.#cluster;
    const total = running.length * BULK_BATCHES * BULK_MESSAGES;
    const start = performance.now();
    await Promise.all(running.map(async (node) => {
      using client = connect({ members: [node.url] });
      await Promise.all(Array.from({ length: BULK_BATCHES }, (_, batch) => {
        const text = (i: number): string => `${this.#name(node)} batch ${batch} message ${i}`;
        const messages = Array.from(
          { length: BULK_MESSAGES },
          (_, i) => utf8(text(i).padEnd(MESSAGE_BYTES)),
        );
        return client.submitBatch(messages);
      }));
    }));
    this.#submitted += total;
    const ms = Math.round(performance.now() - start);
    this.#say(`   and ${total} more in batches: ordered and synced to disk in ${ms} ms`);
  }

  /** Reads every member's whole log, and hashes it here. */
  async #compare(logLength: number): Promise<void> {
    const digests = new Set<string>();
    for (const node of this.#cluster.nodes) {
      using client = connect({ members: [node.url] });
      const messages: Uint8Array[] = [];
      for await (const { data } of client.log()) messages.push(data);
      const digest = sha256(packMessages(messages));
      digests.add(digest);
      this.#say(
        `   ${this.#name(node)}  ${messages.length} entries  SHA-256 ${digest.slice(0, 16)}`,
      );
    }
    if (digests.size === 1 && logLength === this.#submitted) return;
    throw new AlephError("corrupt", `the logs differ, or do not hold ${this.#submitted} entries`);
  }
}

function nextSteps(cluster: LocalCluster, kept: boolean): string {
  const { url } = cluster.nodes[0]!;
  const aleph = Deno.build.standalone || !import.meta.url.includes("/src/")
    ? "aleph"
    : "deno task aleph";
  const rows = kept
    ? [
      [`${url}/`, "the dashboard: watch the poset grow"],
      [`curl -d 'hi there' ${url}/v1/messages`, "submit a message"],
      [`${aleph} status --api ${url}`, "a member and its peers"],
    ]
    : [
      [`${aleph} demo --keep`, "keep the committee up, with a dashboard"],
      [`${aleph} init net`, "write the files of a committee of your own"],
      [`${aleph} bench`, "measure this machine"],
    ];
  const width = Math.max(...rows.map(([what]) => what!.length));
  const lines = rows.map(([what, why]) => `   ${what!.padEnd(width)}   ${why}`);
  return ["", "Try next:", ...lines, ...kept ? ["", "Ctrl-C stops the committee."] : []].join("\n");
}

async function run(args: Arguments): Promise<number> {
  const nodes = args.integer("nodes", 1, 16);
  const rules = rulesOf(args);
  const keep = args.has("keep");
  const say = args.has("json") ? console.error : console.log;
  const interrupted = whenAborted(interruption());
  const dir = Deno.makeTempDirSync({ prefix: "aleph-demo-" });
  try {
    await using cluster = new LocalCluster(join(dir, "net"), { nodes, rules, network: "demo" });
    say("Aleph: parties that do not trust each other agree on one durable order of messages.");
    const result = await Promise.race([new Tour(cluster, say).run(), interrupted]);
    if (result === undefined) return 1;
    say(nextSteps(cluster, keep));
    const apis = cluster.nodes.map((node) => node.url);
    if (args.has("json")) {
      console.log(JSON.stringify({ nodes, ...result, ...keep ? { apis } : {} }));
    }
    if (keep) await interrupted;
    return 0;
  } finally {
    Deno.removeSync(dir, { recursive: true });
  }
}

export const command: Command = {
  description:
    "Starts a real committee on this machine, orders messages, kills a member, and shows\n" +
    "that the logs match. It leaves nothing behind.",
  flags: {
    nodes: { value: "N", default: "4", help: "the number of members, up to 16" },
    rules: RULES_FLAG,
    keep: { help: "stay up afterwards, and print the dashboard's address" },
    json: { help: "print the result as JSON, and the story to standard error" },
  },
  examples: ["aleph demo --nodes 7 --keep"],
  run,
};
