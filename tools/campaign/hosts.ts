/** The nodes of a campaign: one for each member, and a spare host for the twin of member 0. */
import { join } from "node:path";
import { formatPeersFile } from "../../src/config/peers_file.ts";
import type { Status } from "../../src/contract/status.ts";
import { eventually } from "../../src/local/eventually.ts";
import {
  localKeyPath,
  localPeersPath,
  writeLocalCommittee,
} from "../../src/local/local_committee.ts";
import { apiAddress, Network, onHost, peerAddress } from "./network.ts";

export const PEER_PORT = 7100;
const API_PORT = 7200;
const REQUEST_TIMEOUT_MS = 5000;
const START_TIMEOUT_MS = 180_000;

export const TWINNED = 0;

export interface HostsOptions {
  readonly nodes: number;
  readonly epochUnits?: number;
  readonly executable: string;
  readonly dir: string;
  onIncident(incident: string): void;
}

export class Hosts {
  readonly network: Network;
  readonly members: readonly number[];
  readonly twin: number;
  /** By member. */
  readonly keys: readonly string[];
  readonly #options: HostsOptions;
  readonly #token = crypto.randomUUID();
  readonly #running = new Map<number, Deno.ChildProcess>();

  constructor(options: HostsOptions) {
    const { nodes, epochUnits, dir } = this.#options = options;
    const roster = writeLocalCommittee(dir, { nodes, epochUnits, basePort: PEER_PORT });
    const peers = roster.peers.map((peer, i) => ({
      ...peer,
      url: `ws://${peerAddress(i)}:${PEER_PORT}`,
    }));
    Deno.writeTextFileSync(localPeersPath(dir), formatPeersFile({ ...roster, peers }));
    this.keys = peers.map((peer) => peer.publicKey);
    this.network = new Network(nodes + 1, dir);
    this.members = this.network.hosts.slice(0, nodes);
    this.twin = nodes;
  }

  /** Makes the network, and waits until every member is ready. */
  async open(): Promise<void> {
    await this.network.create();
    for (const member of this.members) this.start(member);
    const ready = async (): Promise<boolean> =>
      (await this.statuses()).every((status) => status?.ready);
    await eventually("the members to start", ready, START_TIMEOUT_MS);
  }

  start(host: number): void {
    const { executable, dir, onIncident } = this.#options;
    const words = [
      ...[join(dir, `host-${host}.log`), ...onHost(host), executable, "run"],
      ...["--peers", localPeersPath(dir), "--data", join(dir, `data-${host}`)],
      ...["--key", localKeyPath(dir, host === this.twin ? TWINNED : host)],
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

  /** The answer to a request, or nothing if the host is down, late or busy. */
  async call<T>(host: number, path: string, body?: string, key?: string): Promise<T | undefined> {
    try {
      const response = await fetch(`http://${apiAddress(host)}:${API_PORT}${path}`, {
        method: body === undefined ? "GET" : "POST",
        headers: { authorization: `Bearer ${this.#token}`, ...key && { "idempotency-key": key } },
        body,
        signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      });
      const answer = await response.json();
      if (response.ok) return answer;
      if ([429, 503, 504].includes(response.status)) return undefined;
      this.#options.onIncident(`host ${host} answered ${path} with ${JSON.stringify(answer)}`);
    } catch {
      // The faults cause this.
    }
  }

  status(host: number): Promise<Status | undefined> {
    return this.call(host, "/v1/status");
  }

  statuses(): Promise<(Status | undefined)[]> {
    return Promise.all(this.members.map((member) => this.status(member)));
  }

  async close(): Promise<void> {
    await Promise.all(this.network.hosts.map((host) => this.kill(host)));
  }
}
