/** A node's state in the Prometheus text format, version 0.0.4. */
import { cpuUsage } from "node:process";
import { VERSION } from "../base/version.ts";
import type { NodeState, PeerStatus, Status } from "../contract/status.ts";
import type { Counters, Histogram, Service, StorageFigures } from "../node/service.ts";
import { headersOf } from "./responses.ts";

type Labels = Readonly<Record<string, string>>;

/** A sample whose value is null is left out. */
type Sample = readonly [value: number | boolean | null, labels?: Labels, suffix?: string];

const HEADERS = headersOf("text/plain; version=0.0.4; charset=utf-8");

/** Every state is reported, so that no series comes and goes. */
const STATES: Readonly<Record<NodeState, null>> = {
  "starting": null,
  "catching-up": null,
  "recovering": null,
  "active": null,
  "halted": null,
  "observing": null,
  "following": null,
  "disk-failure": null,
  "stopped": null,
};

/** What the API's server knows beside the node. */
export interface ServerFigures {
  readonly connections: number;
  readonly connectionsEvicted: number;
  readonly logLinesDropped: number;
  /** By use, in seconds since 1970. */
  readonly certificateExpiries: Readonly<Record<string, number>>;
}

export function metricsResponse(
  service: Pick<Service, "status" | "counters" | "storage">,
  server: ServerFigures,
): Response {
  const status = service.status();
  const families = [
    ...nodeGauges(status),
    ...peerGauges(status),
    ...totals(service.counters()),
    ...storageFamilies(service.storage()),
    ...serverFamilies(server),
    ...processUsage(),
  ];
  return new Response(families.join(""), { headers: HEADERS });
}

function family(
  name: string,
  type: string,
  help: string,
  samples: readonly Sample[],
  prefix = "aleph",
): string {
  const lines = samples.filter(([value]) => value !== null).map(([value, labels, suffix = ""]) =>
    `${prefix}_${name}${suffix}${labels ? labelText(labels) : ""} ${Number(value)}\n`
  );
  return `# HELP ${prefix}_${name} ${help}\n# TYPE ${prefix}_${name} ${type}\n${lines.join("")}`;
}

/** The format knows three escapes, and refuses the others of JSON. */
function labelText(labels: Labels): string {
  const pairs = Object.entries(labels).map(([name, value]) =>
    `${name}="${value.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`
  );
  return `{${pairs.join(",")}}`;
}

function seconds(ms: number | null = null): number | null {
  return ms === null ? null : ms / 1000;
}

function nodeGauges(status: Status): string[] {
  const { name, network, mode, publicKey, catchUpTarget, logLength } = status;
  const gauge = (metric: string, help: string, value: Sample[0]): string =>
    family(metric, "gauge", help, [[value]]);
  return [
    family("node_info", "gauge", "Who this node is.", [
      [1, { name, public_key: publicKey, network, mode, version: VERSION }],
    ]),
    family(
      "state",
      "gauge",
      "1 for what the node is doing, 0 for every other state.",
      Object.keys(STATES).map((state) => [state === status.state, { state }]),
    ),
    gauge("ready", "1 while the node takes part or follows, and is near its peers.", status.ready),
    gauge("epoch", "The current epoch.", status.epoch),
    gauge("rules", "The rules in office.", status.rules ?? null),
    gauge(
      "clock_ahead_seconds",
      "How far this node's clock is ahead of the other members'.",
      seconds(status.clockAheadMs),
    ),
    gauge("level", "The level reached in the current epoch.", status.level),
    gauge("log_length", "Entries in the log, pruned ones included.", logLength),
    gauge("log_first_index", "The first index that is kept.", status.firstIndex),
    gauge(
      "catch_up_remaining_entries",
      "Entries that are proved to exist and are not here yet.",
      Math.max(0, (catchUpTarget ?? 0) - logLength),
    ),
    gauge("behind_seconds", "The time to get what the peers hold.", status.behindSeconds),
    gauge("behind_units", "Units that the peers hold and are not here yet.", status.behindUnits),
    gauge("pending_bytes", "Bytes accepted here and not yet ordered.", status.pendingBytes),
    gauge("committee_members", "Members of the committee.", status.committee.length),
    gauge("quorum_members", "Members that make a quorum.", status.quorum),
    gauge("spare_members", "Members that take part, beyond a quorum.", status.spareMembers),
    gauge("forkers", "Keys against which there is evidence of a fork.", status.forkers.length),
  ];
}

function peerGauges({ peers }: Status): string[] {
  const gauge = (name: string, help: string, read: (peer: PeerStatus) => Sample[0]): string =>
    family(
      `peer_${name}`,
      "gauge",
      help,
      // A former member may have had the name of a present one.
      peers.map((peer) => [read(peer), { peer: peer.name, public_key: peer.publicKey }]),
    );
  return [
    gauge("connected", "1 while the peer is connected.", (peer) => peer.connected),
    gauge("member", "1 while the peer is in the committee.", (peer) => peer.member),
    gauge("follower", "1 while the peer is a follower.", (peer) => peer.follower ?? false),
    gauge("epoch", "The epoch that the peer last reported.", (peer) => peer.epoch),
    gauge("level", "The level of the peer's newest unit here.", (peer) => peer.level),
    gauge(
      "round_trip_seconds",
      "The round trip to the peer.",
      (peer) => seconds(peer.roundTripMs),
    ),
    gauge(
      "clock_ahead_seconds",
      "How far the peer's clock is ahead of this node's.",
      (peer) => seconds(peer.clockAheadMs),
    ),
    gauge("queued_bytes", "Bytes waiting to be sent to the peer.", (peer) => peer.queuedBytes),
  ];
}

function totals(counters: Counters): string[] {
  const total = (name: string, help: string, value: number): string =>
    family(`${name}_total`, "counter", help, [[value]]);
  return [
    total("messages_accepted", "Messages accepted from clients.", counters.messagesAccepted),
    total("messages_ordered", "Messages added to the log.", counters.messagesOrdered),
    total("ordered_bytes", "Bytes added to the log.", counters.bytesOrdered),
    total("submissions_refused", "Submissions refused.", counters.submissionsRefused),
    total("units_created", "Units created here.", counters.unitsCreated),
    total("units_received", "Units received from peers.", counters.unitsReceived),
    total("blocks", "Blocks added to the log.", counters.blocks),
    total("coin_tosses", "Tosses of the threshold coin.", counters.coinTosses),
    total("sent_bytes", "Bytes sent to peers.", counters.bytesSent),
    total("received_bytes", "Bytes received from peers.", counters.bytesReceived),
    total("disk_syncs", "Durable writes.", counters.diskSyncs),
    total("disk_sync_seconds", "Time spent in durable writes.", counters.diskSyncSeconds),
    family(
      "order_duration_seconds",
      "histogram",
      "The time from accepting a batch here to ordering it.",
      histogramSamples(counters.orderSeconds),
    ),
  ];
}

function storageFamilies(storage: StorageFigures): string[] {
  const { freeBytes, totalBytes, damagedPlaces, mends } = storage;
  return [
    family("disk_free_bytes", "gauge", "Room left on the data folder's disk.", [[freeBytes]]),
    family("disk_size_bytes", "gauge", "The size of the data folder's disk.", [[totalBytes]]),
    family("damaged_places", "gauge", "Places in the log that wait for a repair.", [[
      damagedPlaces,
    ]]),
    family("repairs_total", "counter", "Stored values fetched again from peers.", [[mends]]),
  ];
}

function serverFamilies(server: ServerFigures): string[] {
  const { connections, connectionsEvicted, logLinesDropped, certificateExpiries } = server;
  return [
    family("api_connections", "gauge", "Open connections to the API.", [[connections]]),
    family("api_connections_evicted_total", "counter", "Connections closed to make room.", [
      [connectionsEvicted],
    ]),
    family("log_lines_dropped_total", "counter", "Log lines that standard error did not take.", [
      [logLinesDropped],
    ]),
    family(
      "certificate_expiry_timestamp_seconds",
      "gauge",
      "When the first certificate of each use expires.",
      Object.entries(certificateExpiries).map(([use, time]) => [time, { use }]),
    ),
  ];
}

/** Under the names that Prometheus's own clients use. */
function processUsage(): string[] {
  const { user, system } = cpuUsage();
  return [
    family("cpu_seconds_total", "counter", "CPU time used.", [[(user + system) / 1e6]], "process"),
    family(
      "resident_memory_bytes",
      "gauge",
      "Resident memory.",
      [[Deno.memoryUsage().rss]],
      "process",
    ),
  ];
}

function histogramSamples({ bounds, counts, sum }: Histogram): Sample[] {
  let total = 0;
  const buckets = counts.map((count, i): Sample => [
    total += count,
    { le: String(bounds[i] ?? "+Inf") },
    "_bucket",
  ]);
  return [...buckets, [sum, undefined, "_sum"], [total, undefined, "_count"]];
}
