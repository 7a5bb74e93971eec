/** The nodes of a campaign: one for each member, a follower, and a spare host for the twin of member 0. */
import { join } from "node:path";
import { formatPeersFile, nodesOf } from "../../src/config/peers_file.ts";
import type { Barrier } from "../../src/contract/log.ts";
import type { Status } from "../../src/contract/status.ts";
import { eventually } from "../../src/local/eventually.ts";
import {
  localKeyPath,
  localPeersPath,
  writeLocalCommittee,
} from "../../src/local/local_committee.ts";
import { apiAddress, Network, onHost, peerAddress } from "./network.ts";
import { execute } from "./sandbox.ts";

export const PEER_PORT = 7100;
const API_PORT = 7200;
const REQUEST_TIMEOUT_MS = 5000;
/** Longer than a node lets a barrier wait, so that one sent during a fault can outlast it. */
const BARRIER_TIMEOUT_MS = 45_000;
const BARRIER_PATH = "/v1/barrier";
const START_TIMEOUT_MS = 180_000;

export const TWINNED = 0;

/** The hosts that come after the members'. */
export function otherHosts(members: readonly number[]): { follower: number; twin: number } {
  return { follower: members.length, twin: members.length + 1 };
}

export interface HostsOptions {
  readonly nodes: number;
  readonly epochUnits?: number;
  readonly executable: string;
  /** The words that start an earlier release, if the members begin on one. */
  readonly release?: readonly string[] | undefined;
  readonly dir: string;
  onIncident(incident: string): void;
}

export class Hosts {
  readonly network: Network;
  readonly members: readonly number[];
  readonly follower: number;
  readonly twin: number;
  /** By member. */
  readonly keys: readonly string[];
  readonly #options: HostsOptions;
  readonly #token = crypto.randomUUID();
  readonly #running = new Map<number, Deno.ChildProcess>();
  readonly #onRelease: Set<number>;
  /** The peers file without the follower, since the release knows of none. */
  readonly #releasePeers: string;

  constructor(options: HostsOptions) {
    const { nodes, epochUnits, dir, release } = this.#options = options;
    const settings = { nodes, followers: 1, epochUnits, rules: release && 1, basePort: PEER_PORT };
    const roster = writeLocalCommittee(dir, settings);
    const all = nodesOf(roster).map((peer, i) => ({
      ...peer,
      url: `ws://${peerAddress(i)}:${PEER_PORT}`,
    }));
    const [network, peers, followers] = [roster.network, all.slice(0, nodes), all.slice(nodes)];
    this.#releasePeers = join(dir, "release-peers.json");
    Deno.writeTextFileSync(localPeersPath(dir), formatPeersFile({ network, peers, followers }));
    Deno.writeTextFileSync(this.#releasePeers, formatPeersFile({ network, peers }));
    this.keys = peers.map((peer) => peer.publicKey);
    this.network = new Network(nodes + 2, dir);
    this.members = this.network.hosts.slice(0, nodes);
    ({ follower: this.follower, twin: this.twin } = otherHosts(this.members));
    this.#onRelease = new Set(release ? this.members : []);
  }

  /** The hosts that must hold the log: the members, and the follower once a member feeds it. */
  get holders(): number[] {
    const fed = this.#onRelease.size < this.members.length;
    return [...this.members, ...fed ? [this.follower] : []];
  }

  /** The twin runs what its original does. */
  runsRelease(host: number): boolean {
    return this.#onRelease.has(this.#ownerOf(host));
  }

  /** Makes the network, and waits until every node is ready. */
  async open(): Promise<void> {
    await this.network.create();
    for (const host of [...this.members, this.follower]) this.start(host);
    const ready = async (): Promise<boolean> =>
      (await this.statuses()).every((status) => status?.ready);
    await eventually("the nodes to start", ready, START_TIMEOUT_MS);
  }

  start(host: number): void {
    const { executable, release, dir, onIncident } = this.#options;
    const [program, peers] = this.runsRelease(host)
      ? [release!, this.#releasePeers]
      : [[executable], localPeersPath(dir)];
    const words = [
      ...[join(dir, `host-${host}.log`), ...onHost(host), ...program, "run"],
      ...["--peers", peers, "--data", join(dir, `data-${host}`)],
      ...["--key", localKeyPath(dir, this.#ownerOf(host))],
      ...["--api", `${apiAddress(host)}:${API_PORT}`],
    ];
    const child = new Deno.Command("sh", {
      args: ["-c", 'exec "$@" >>"$0" 2>&1', ...words],
      env: { ALEPH_TOKEN: this.#token },
      stdin: "null",
    }).spawn();
    this.#running.set(host, child);
    child.status.then(({ code }) => {
      if (this.#running.get(host) !== child) return;
      this.#running.delete(host);
      onIncident(`host ${host} exited by itself with code ${code}`);
    });
  }

  signal(host: number, signal: Deno.Signal): void {
    this.#running.get(host)?.kill(signal);
  }

  async kill(host: number): Promise<void> {
    const child = this.#running.get(host);
    this.#running.delete(host);
    child?.kill("SIGKILL");
    await child?.status;
  }

  async upgrade(member: number): Promise<void> {
    await this.kill(member);
    this.#onRelease.delete(member);
    this.start(member);
  }

  async voteForNewestRules(member: number): Promise<void> {
    const { executable, dir } = this.#options;
    const api = `${apiAddress(member)}:${API_PORT}`;
    const flags = ["--api", api, "--key", localKeyPath(dir, member)];
    await execute([executable, "committee", "upgrade", ...flags], { ALEPH_TOKEN: this.#token });
  }

  /** The answer to a request, or nothing if the host is down, late or busy. */
  async call<T>(host: number, path: string, body?: string, key?: string): Promise<T | undefined> {
    try {
      const response = await fetch(`http://${apiAddress(host)}:${API_PORT}${path}`, {
        method: body === undefined ? "GET" : "POST",
        headers: { authorization: `Bearer ${this.#token}`, ...key && { "idempotency-key": key } },
        body,
        signal: AbortSignal.timeout(
          path === BARRIER_PATH ? BARRIER_TIMEOUT_MS : REQUEST_TIMEOUT_MS,
        ),
      });
      const answer = await response.json();
      if (response.ok) return answer;
      if ([429, 503, 504].includes(response.status)) return undefined;
      this.#options.onIncident(`host ${host} answered ${path} with ${JSON.stringify(answer)}`);
    } catch {
      // The faults cause this.
    }
  }

  barrier(host: number): Promise<Barrier | undefined> {
    return this.call(host, BARRIER_PATH, "");
  }

  status(host: number): Promise<Status | undefined> {
    return this.call(host, "/v1/status");
  }

  statuses(): Promise<(Status | undefined)[]> {
    return Promise.all(this.holders.map((host) => this.status(host)));
  }

  async close(): Promise<void> {
    await Promise.all(this.network.hosts.map((host) => this.kill(host)));
  }

  #ownerOf(host: number): number {
    return host === this.twin ? TWINNED : host;
  }
}
