/** A committee of real processes on this machine, for the demo, the benchmark and tests. */
import { join } from "node:path";
import { AlephError } from "../base/errors.ts";
import { Endpoint } from "../client/endpoint.ts";
import type { Roster } from "../config/peers_file.ts";
import type { Status } from "../contract/status.ts";
import { freePorts } from "../transport/free_ports.ts";
import { eventually } from "./eventually.ts";
import { localKeyPath, localPeersPath, writeLocalCommittee } from "./local_committee.ts";
import { selfCommand } from "./self_command.ts";

/** How much of a process's log is kept. */
const MAX_LOG_CHARACTERS = 262_144;

export interface ProcessOptions {
  readonly peers: string;
  readonly key: string;
  readonly data: string;
  readonly apiPort: number;
  /** The words before `run`. The default is this program. */
  readonly command?: readonly string[] | undefined;
  /** Further flags of `run`. */
  readonly flags?: readonly string[] | undefined;
}

/** The operator's variables describe their own member, and must not reach one that is started here. */
function blankedVariables(): Record<string, string> {
  const readable = Deno.permissions.querySync({ name: "env" }).state === "granted";
  const names = readable ? Object.keys(Deno.env.toObject()) : ["ALEPH_TOKEN"];
  return Object.fromEntries(
    names.filter((name) => /^ALEPH_/i.test(name)).map((name) => [name, ""]),
  );
}

/** One `aleph run`, which can be killed and started again. */
export class NodeProcess {
  readonly options: ProcessOptions;
  readonly url: string;
  /** The end of what all its runs wrote to standard error. */
  log = "";
  #run: { child: Deno.ChildProcess; exited: Promise<Deno.CommandStatus> } | undefined;

  constructor(options: ProcessOptions) {
    this.options = options;
    this.url = `http://127.0.0.1:${options.apiPort}`;
  }

  /** Nothing unless it is running. */
  get pid(): number | undefined {
    return this.#run?.child.pid;
  }

  /** The lines of a text log that report a warning or an error. */
  get warnings(): string[] {
    return this.log.split("\n").filter((line) => /^\S+ (WARN|ERROR) /.test(line));
  }

  /** Resolves when this run ends. */
  start(...flags: string[]): Promise<Deno.CommandStatus> {
    const { peers, key, data, apiPort, command = selfCommand() } = this.options;
    const files = ["--peers", peers, "--key", key, "--data", data];
    const child = new Deno.Command(command[0]!, {
      args: [...command.slice(1), "run", ...files, "--api", `127.0.0.1:${apiPort}`]
        .concat(this.options.flags ?? [], flags),
      env: blankedVariables(),
      stdin: "null",
      stdout: "null",
      stderr: "piped",
    }).spawn();
    const exited = this.#watch(child);
    this.#run = { child, exited };
    return exited;
  }

  signal(signal: Deno.Signal): void {
    try {
      this.#run?.child.kill(signal);
    } catch {
      // It has just exited by itself.
    }
  }

  async kill(signal: Deno.Signal = "SIGKILL"): Promise<Deno.CommandStatus | undefined> {
    const exited = this.#run?.exited;
    this.signal(signal);
    return await exited;
  }

  async status(): Promise<Status> {
    using endpoint = new Endpoint(this.url);
    return await endpoint.json("/v1/status") as unknown as Status;
  }

  /** Waits until it is caught up and connected to a quorum. */
  async ready(timeoutMs?: number): Promise<void> {
    await eventually(`the node at ${this.url}`, async () => {
      if (this.#run === undefined) return true;
      const { problem } = await this.status();
      if (problem !== null) throw new Error(problem);
      return true;
    }, timeoutMs);
    if (this.#run !== undefined) return;
    throw new AlephError(
      "unavailable",
      `the node at ${this.url} exited: ${this.log.slice(-500).trim()}`,
    );
  }

  async #watch(child: Deno.ChildProcess): Promise<Deno.CommandStatus> {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      this.log = (this.log + text).slice(-MAX_LOG_CHARACTERS);
    }
    const status = await child.status;
    if (this.#run?.child === child) this.#run = undefined;
    return status;
  }
}

export interface ClusterOptions extends Pick<ProcessOptions, "command" | "flags"> {
  readonly nodes: number;
  /** Their processes come after the members'. */
  readonly followers?: number | undefined;
  readonly epochUnits?: number | undefined;
  readonly network?: string | undefined;
  readonly rules?: number | undefined;
}

/** Disposing it kills every process in `nodes`. */
export class LocalCluster implements AsyncDisposable {
  readonly roster: Roster;
  readonly peersPath: string;
  readonly nodes: NodeProcess[];

  /** Writes the committee's files into `dir`, and starts nothing. */
  constructor(dir: string, { nodes, command, flags, ...settings }: ClusterOptions) {
    const count = nodes + (settings.followers ?? 0);
    const ports = freePorts(2 * count);
    this.roster = writeLocalCommittee(dir, { nodes, basePort: ports[0]!, ...settings });
    const peers = this.peersPath = localPeersPath(dir);
    this.nodes = ports.slice(count).map((apiPort, i) => {
      const data = join(dir, `node-${i}`, "data");
      return new NodeProcess({ peers, key: localKeyPath(dir, i), data, apiPort, command, flags });
    });
  }

  get running(): NodeProcess[] {
    return this.nodes.filter((node) => node.pid !== undefined);
  }

  /** Starts the members that are not running, and waits until all are ready. */
  async start(): Promise<void> {
    for (const node of this.nodes) if (node.pid === undefined) node.start();
    await Promise.all(this.nodes.map((node) => node.ready()));
  }

  /** Waits until the running members hold one log of at least this length, with nothing pending. */
  agreement(length = 0, timeoutMs?: number): Promise<Status> {
    return eventually("the logs to match", async () => {
      const statuses = await Promise.all(this.running.map((node) => node.status()));
      const first = statuses[0]!;
      const agree = statuses.every((s) => s.logHash === first.logHash && s.pendingBytes === 0);
      if (agree && first.logLength >= length) return first;
      throw new Error(statuses.map((s) => `${s.name} is ${s.state} at ${s.logLength}`).join(", "));
    }, timeoutMs);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.kill()));
  }
}
