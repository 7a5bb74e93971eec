/** A committee of local processes, in which each member may run another version. */
import { join } from "node:path";
import { eventually } from "../../src/local/eventually.ts";
import { NodeProcess } from "../../src/local/local_cluster.ts";
import { freePorts } from "../../src/transport/free_ports.ts";
import type { Build } from "./build.ts";

export interface CommitteeOptions {
  readonly nodes: number;
  readonly epochUnits: number;
  /** The rules of the first epoch, for a build that has a choice. */
  readonly rules?: number;
  /** Further flags of `run`. */
  readonly flags?: readonly string[];
}

/** Disposing it kills every member. */
export class MixedCommittee implements AsyncDisposable {
  readonly nodes: NodeProcess[] = [];
  readonly peersPath: string;
  #disposed = false;

  private constructor(readonly dir: string) {
    this.peersPath = join(dir, "peers.json");
  }

  /** The build's own `aleph init` writes the files, and every member gets that build. None starts. */
  static async create(
    dir: string,
    build: Build,
    { nodes, epochUnits, rules, flags }: CommitteeOptions,
  ): Promise<MixedCommittee> {
    const settings = [`--nodes=${nodes}`, `--epoch-units=${epochUnits}`];
    if (rules !== undefined) settings.push(`--rules=${rules}`);
    await build.aleph("init", dir, ...settings, `--base-port=${freePorts(nodes)[0]}`);
    const committee = new MixedCommittee(dir);
    for (let member = 0; member < nodes; member++) committee.add(build, flags);
    return committee;
  }

  get running(): NodeProcess[] {
    return this.nodes.filter((node) => node.pid !== undefined);
  }

  /** Adds the process for the next folder `node-I`, and does not start it. */
  add({ command }: Build, flags?: readonly string[]): NodeProcess {
    const folder = join(this.dir, `node-${this.nodes.length}`);
    const files = { key: join(folder, "key.json"), data: join(folder, "data") };
    const apiPort = freePorts(1)[0]!;
    const node = new NodeProcess({ peers: this.peersPath, ...files, apiPort, command, flags });
    this.nodes.push(node);
    return node;
  }

  /** Gives a stopped member another build. Its files, addresses and printed lines stay. */
  install(member: number, { command }: Build): NodeProcess {
    const old = this.nodes[member]!;
    if (old.pid !== undefined) throw new Error(`stop member ${member} before installing a build`);
    const node = new NodeProcess({ ...old.options, command });
    node.log = old.log;
    return this.nodes[member] = node;
  }

  /** Starts those of these members that are not running, and waits until all of them are ready. */
  async start(nodes: readonly NodeProcess[] = this.nodes): Promise<void> {
    // An interrupted program may still have a step under way, whose process nobody would end.
    if (this.#disposed) throw new Error("the committee is disposed");
    for (const node of nodes) if (node.pid === undefined) node.start();
    await Promise.all(nodes.map((node) => node.ready()));
  }

  /** Waits until every running member is in an epoch that none has begun yet. */
  async passEpoch(): Promise<void> {
    const epochs = (): Promise<number[]> =>
      Promise.all(this.running.map(async (node) => (await node.status()).epoch));
    const goal = Math.max(...await epochs()) + 1;
    await eventually(`epoch ${goal}`, async () => Math.min(...await epochs()) >= goal);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#disposed = true;
    await Promise.all(this.nodes.map((node) => node.kill()));
  }
}
