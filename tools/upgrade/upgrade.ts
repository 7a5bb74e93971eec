/** A committee that starts on a release, and stays under load while it is upgraded. */
import { AlephError, messageOf } from "../../src/base/errors.ts";
import type { Build, Library } from "../support/build.ts";
import { type History, violationsOf, type Write } from "../support/history.ts";
import type { MixedCommittee } from "../support/mixed_committee.ts";
import { Traffic } from "../support/traffic.ts";
import { ReleasedClient } from "./released_client.ts";

const WRITERS = 8;

export interface Result {
  readonly epochs: number;
  readonly acknowledged: number;
  readonly entries: number;
  /** What the released client checked. */
  readonly followed: number;
  readonly receipts: number;
  readonly longestPauseMs: number;
  readonly violations: readonly string[];
}

/** The longest time in which no client was told that a message is ordered. */
function longestPauseMs(writes: readonly Write[]): number {
  const times = writes.flatMap(({ ordered }) => ordered?.at ?? []).sort((a, b) => a - b);
  return times.reduce((longest, time, i) => Math.max(longest, time - (times[i - 1] ?? time)), 0);
}

export class Upgrade implements AsyncDisposable {
  readonly #committee: MixedCommittee;
  readonly #traffic: Traffic;
  readonly #client: ReleasedClient;
  readonly #incidents: string[] = [];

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
        ...nodes.flatMap((node, i) => node.warnings.map((line) => `member ${i} warned: ${line}`)),
      ],
    };
    return {
      epochs: (await this.#committee.running[0]!.status()).epoch,
      acknowledged: history.writes.filter((write) => write.accepted).length,
      entries,
      ...this.#client.totals,
      longestPauseMs: Math.round(longestPauseMs(history.writes)),
      violations: violationsOf(history),
    };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.#traffic[Symbol.asyncDispose](), this.#client[Symbol.asyncDispose]()]);
  }
}
