/** A committee that starts on a release, and stays under load while it is upgraded. */
import { AlephError, messageOf } from "../../src/base/errors.ts";
import { NEWEST_RULES } from "../../src/crypto/committee.ts";
import { eventually } from "../../src/local/eventually.ts";
import { type Build, type Library, TODAY } from "../support/build.ts";
import { type History, violationsOf, type Write } from "../support/history.ts";
import type { MixedCommittee } from "../support/mixed_committee.ts";
import { Traffic } from "../support/traffic.ts";
import { ReleasedClient } from "./released_client.ts";

const WRITERS = 8;

export interface Result {
  readonly epochs: number;
  readonly acknowledged: number;
  readonly entries: number;
  /** What the released client read, and the receipts that were checked. */
  readonly followed: number;
  readonly receipts: number;
  readonly longestPauseMs: number;
  /** The same from the first vote for the new rules, until the log goes on under them. */
  readonly longestPauseOfMoveMs: number;
  readonly violations: readonly string[];
}

/** The longest time in which no client was told that a message is ordered, of those that end in a span. */
function longestPauseMs(
  writes: readonly Write[],
  { from, to } = { from: 0, to: Infinity },
): number {
  const times = writes.flatMap(({ ordered }) => ordered?.at ?? []).sort((a, b) => a - b);
  const pauses = times.map((time, i) =>
    from <= time && time <= to ? time - (times[i - 1] ?? time) : 0
  );
  return Math.round(pauses.reduce((longest, pause) => Math.max(longest, pause), 0));
}

export class Upgrade implements AsyncDisposable {
  readonly #committee: MixedCommittee;
  readonly #traffic: Traffic;
  readonly #client: ReleasedClient;
  readonly #incidents: string[] = [];
  readonly #move = { from: 0, to: 0 };
  /** A member that is left behind takes itself for removed, and it and the others warn of that. */
  readonly #excused = new Set<string>();

  /** Puts a running committee under load. `library` is the release's. */
  constructor(committee: MixedCommittee, library: Library) {
    this.#committee = committee;
    this.#traffic = new Traffic(committee);
    this.#traffic.start(WRITERS);
    this.#client = new ReleasedClient(library, committee);
  }

  /** Lets an epoch end, and then the released client use this member alone. */
  async exercise(member: number): Promise<void> {
    await this.#committee.passEpoch();
    await this.#traffic.progress();
    await this.#client.visit(member).catch((cause) => {
      const problem = `the released client failed at member ${member}: ${messageOf(cause)}`;
      throw new AlephError("invalid", problem, { cause });
    });
  }

  /** The others end an epoch meanwhile, which takes each of them, whatever it runs. */
  async replace(member: number, build: Build, signal: "SIGTERM" | "SIGKILL"): Promise<void> {
    const committee = this.#committee;
    const exit = await committee.nodes[member]!.kill(signal);
    if (exit === undefined || (signal === "SIGTERM" && !exit.success)) {
      this.#incidents.push(`member ${member} ended by itself, or did not stop cleanly`);
    }
    await committee.passEpoch();
    await committee.start([committee.install(member, build)]);
    await this.exercise(member);
  }

  /** These members vote for the newest rules, as their operators would. Gives what they were told. */
  async moveRules(voters: readonly number[]): Promise<string> {
    const nodes = voters.map((member) => this.#committee.nodes[member]!);
    await this.#client.stopChecking();
    this.#move.from = performance.now();
    let told = "";
    for (const { url, options: { key } } of nodes) {
      const { code, stderr } = await TODAY.execute(
        "committee",
        "upgrade",
        "--api",
        url,
        "--key",
        key,
      );
      if (code !== 0) throw new AlephError("invalid", `the vote at ${url} failed: ${stderr}`);
      told += stderr;
    }
    for (const node of nodes) {
      await eventually("the new rules", async () => (await node.status()).rules === NEWEST_RULES);
    }
    await this.#traffic.progress();
    this.#move.to = performance.now();
    return told;
  }

  /** A member that the move left on the release must stand aside, and rejoin with today's code. */
  async bringBack(member: number): Promise<void> {
    const committee = this.#committee;
    const node = committee.nodes[member]!;
    if (node.pid === undefined) {
      await committee.passEpoch();
      await committee.passEpoch();
      node.start();
    }
    await eventually(`member ${member} to stand aside`, async () => {
      return (await node.status()).state === "observing";
    });
    await this.#traffic.progress(100);
    await this.replace(member, TODAY, "SIGTERM");
    for (const line of committee.nodes.flatMap((node) => node.warnings)) {
      if (/left the committee before|is not among the peers/.test(line)) this.#excused.add(line);
    }
  }

  /** Ends the load, and checks all that the clients saw against every member's log. */
  async finish(): Promise<Result> {
    const { nodes } = this.#committee;
    await this.#client.stopWriting();
    const plain = await this.#traffic.history();
    const entries = plain.finalLogs![0]!.length;
    await this.#client.reach(entries);
    const { writes, reads, incidents } = this.#client.history;
    const history: History = {
      ...plain,
      writes: [...plain.writes, ...writes],
      reads,
      incidents: [
        ...this.#incidents,
        ...incidents,
        ...nodes.flatMap((node, i) => node.pid === undefined ? `member ${i} has exited` : []),
        ...nodes.flatMap((node, i) =>
          node.warnings.filter((line) => !this.#excused.has(line)).map((line) =>
            `member ${i} warned: ${line}`
          )
        ),
      ],
    };
    return {
      epochs: (await this.#committee.running[0]!.status()).epoch,
      acknowledged: history.writes.filter((write) => write.accepted).length,
      entries,
      ...this.#client.totals,
      longestPauseMs: longestPauseMs(history.writes),
      longestPauseOfMoveMs: longestPauseMs(history.writes, this.#move),
      violations: violationsOf(history),
    };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.#traffic[Symbol.asyncDispose](), this.#client[Symbol.asyncDispose]()]);
  }
}
