/**
 * The hosts' namespaces. Peers talk over a bridge, where the faults are. Clients reach each host over
 * a second, faultless link, as if they ran beside it.
 */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { eventually } from "../../src/local/eventually.ts";
import { execute } from "./sandbox.ts";

/** The programs that stand for a wire must not wait for a core, or load would lengthen the delay. */
export const PROMPTLY: readonly string[] = ["nice", "-n", "-20"];

export interface Delay {
  /** Added in each direction of a host's link, so twice between two delayed hosts. */
  readonly ms: number;
  readonly jitterMs: number;
}

export function peerAddress(host: number): string {
  return `10.77.0.${host + 1}`;
}

export function apiAddress(host: number): string {
  return `10.78.${host}.2`;
}

/** The words that run a program on a host. */
export function onHost(host: number): string[] {
  return ["ip", "netns", "exec", `host${host}`];
}

function hardwareAddress(host: number): string {
  return `02:00:00:00:00:${(host + 1).toString(16).padStart(2, "0")}`;
}

function shell(lines: readonly string[]): Promise<string> {
  return execute(["sh", "-ec", lines.join("\n")]);
}

/** It ends with its input. */
function startWire(words: readonly string[]): Deno.ChildProcess {
  const [program, ...args] = [...PROMPTLY, ...words];
  return new Deno.Command(program!, { args, stdin: "piped", stdout: "null", stderr: "null" })
    .spawn();
}

export class Network {
  readonly hosts: readonly number[];
  readonly #dir: string;
  /** Held so that their input stays open. */
  readonly #switches: Deno.ChildProcess[] = [];
  readonly #rules = new Map<number, string>();
  readonly #narrowed = new Set<number>();
  readonly #delays = new Map<number, Deno.ChildProcess>();

  constructor(hosts: number, dir: string) {
    this.hosts = Array.from({ length: hosts }, (_, host) => host);
    this.#dir = dir;
  }

  async create(): Promise<void> {
    await shell([
      // The names of the namespaces exist in this mount alone.
      "mkdir -p /run/netns && mount -t tmpfs tmpfs /run/netns",
      "ip link add peers up type bridge",
    ]);
    for (const host of this.hosts) await this.#addHost(host);
  }

  /** From now on a host gets nothing from those it is `deaf` to, and loses a share of the rest. */
  async filter(host: number, deaf: readonly number[], lossPercent: number): Promise<void> {
    const rules = [
      ...deaf.map((other) => `ip saddr ${peerAddress(other)} drop;`),
      lossPercent > 0 ? `iifname peer numgen random mod 100 < ${lossPercent} drop;` : "",
    ].join(" ");
    if (rules === (this.#rules.get(host) ?? "")) return;
    this.#rules.set(host, rules);
    const table = `table ip faults { chain in { type filter hook input priority 0; ${rules} }; }`;
    await execute([...onHost(host), "nft", `flush ruleset; ${table}`]);
  }

  /** Limits what reaches a host from its peers to this many kB a second, or lifts the limit. */
  async narrow(host: number, kilobytes: number | undefined): Promise<void> {
    const place = `dev peer${host} root`;
    if (kilobytes !== undefined) {
      this.#narrowed.add(host);
      await shell([`tc qdisc replace ${place} tbf rate ${kilobytes}kbps burst 16k latency 500ms`]);
    } else if (this.#narrowed.delete(host)) await shell([`tc qdisc delete ${place}`]);
  }

  /** Leads a host's link through a wirefilter, or straight to the bridge again. */
  async delay(host: number, delay: Delay | undefined): Promise<void> {
    const old = this.#delays.get(host);
    if (old === undefined && delay === undefined) return;
    this.#delays.delete(host);
    await old?.stdin.close();
    await old?.status;
    if (delay !== undefined) {
      const wire = `${this.#socket(host)}:tap://far${host}`;
      const filter = startWire(["wirefilter", "-v", wire, "-d", `${delay.ms}+${delay.jitterMs}`]);
      this.#delays.set(host, filter);
    }
    await shell([
      `ip link set peer${host} master ${delay ? `slow${host}` : "peers"}`,
      "ip link set peers type bridge fdb_flush",
    ]);
  }

  #socket(host: number): string {
    return join(this.#dir, `switch-${host}`);
  }

  async #addHost(host: number): Promise<void> {
    const inside = `ip -n host${host}`;
    await shell([
      `ip netns add host${host}`,
      `ip link add peer${host} up master peers type veth peer name peer netns host${host}`,
      `${inside} link set peer address ${hardwareAddress(host)} up`,
      `${inside} address add ${peerAddress(host)}/24 dev peer`,
      ...this.hosts.filter((other) => other !== host).map((other) =>
        `${inside} neighbour add ${peerAddress(other)} lladdr ${hardwareAddress(other)} dev peer`
      ),
      `ip link add api${host} up type veth peer name api netns host${host}`,
      `ip address add 10.78.${host}.1/30 dev api${host}`,
      `${inside} link set api up`,
      `${inside} address add ${apiAddress(host)}/30 dev api`,
      `ip link add slow${host} up type bridge`,
      `ip tuntap add near${host} mode tap && ip link set near${host} up master slow${host}`,
      `ip tuntap add far${host} mode tap && ip link set far${host} up master peers`,
    ]);
    const hub = ["vde_switch", "--hub", "--tap", `near${host}`, "--sock", this.#socket(host)];
    this.#switches.push(startWire(hub));
    await eventually("vde_switch", () => existsSync(join(this.#socket(host), "ctl")));
  }
}
