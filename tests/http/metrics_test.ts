import assert from "node:assert/strict";
import type { PeerStatus, Status } from "../../src/contract/status.ts";
import { metricsResponse } from "../../src/http/metrics.ts";
import type { Counters } from "../../src/node/service.ts";
import { apiTest } from "../support/api.ts";
import { programTest } from "../support/programs.ts";

const AWKWARD = 'a "b" \\n c\nd\t{é},\\';
const ESCAPED = 'a \\"b\\" \\\\n c\\nd\t{é},\\\\';

const present: PeerStatus = {
  name: AWKWARD,
  publicKey: "bb",
  url: null,
  member: true,
  connected: true,
  epoch: 3,
  level: 9,
  roundTripMs: 12.5,
  queuedBytes: 70,
  clockAheadMs: -7000,
  problem: null,
};
const former = {
  ...present,
  publicKey: "cc",
  member: false,
  connected: false,
  roundTripMs: null,
  clockAheadMs: null,
};
const status: Status = {
  name: AWKWARD,
  publicKey: "aa",
  network: AWKWARD,
  networkId: "00",
  rules: 2,
  clockAheadMs: 6500,
  mode: "default",
  state: "catching-up",
  ready: false,
  problem: "catching up",
  epoch: 3,
  level: 10,
  firstIndex: 5,
  logLength: 40,
  logHash: "00",
  catchUpTarget: 100,
  behindSeconds: 1.5,
  behindUnits: 12,
  spareMembers: -1,
  pendingBytes: 0,
  committee: ["aa", "bb"],
  quorum: 2,
  peers: [present, former],
  forkers: ["cc"],
};
const counters: Counters = {
  messagesAccepted: 1,
  messagesOrdered: 2,
  bytesOrdered: 3,
  submissionsRefused: 4,
  unitsCreated: 5,
  unitsReceived: 6,
  blocks: 7,
  coinTosses: 8,
  bytesSent: 9,
  bytesReceived: 10,
  diskSyncs: 11,
  diskSyncSeconds: 1e-7,
  orderSeconds: { bounds: [0.01, 1], counts: [2, 0, 3], sum: 30.5 },
};

const storage = { freeBytes: null, totalBytes: null, damagedPlaces: 0, mends: 0 };

const server = {
  connections: 2,
  connectionsEvicted: 0,
  logLinesDropped: 0,
  certificateExpiries: { peers: 1_800_000_000 },
};

const metricsText = (changes: Partial<Status> = {}) =>
  metricsResponse({
    status: () => ({ ...status, ...changes }),
    counters: () => counters,
    storage: () => storage,
  }, server)
    .text();

Deno.test("metrics escape names, add up buckets and leave out what is unknown", async () => {
  const lines = (await metricsText()).trimEnd().split("\n").filter((line) => line[0] !== "#");
  const starting = (name: string) => lines.filter((line) => line.startsWith(`aleph_${name}`));
  assert.deepEqual(starting("peer_round_trip"), [
    `aleph_peer_round_trip_seconds{peer="${ESCAPED}",public_key="bb"} 0.0125`,
  ]);
  assert.deepEqual(starting("order_duration"), [
    'aleph_order_duration_seconds_bucket{le="0.01"} 2',
    'aleph_order_duration_seconds_bucket{le="1"} 2',
    'aleph_order_duration_seconds_bucket{le="+Inf"} 5',
    "aleph_order_duration_seconds_sum 30.5",
    "aleph_order_duration_seconds_count 5",
  ]);
  assert.deepEqual(starting("state").filter((line) => !line.endsWith(" 0")), [
    'aleph_state{state="catching-up"} 1',
  ]);
  assert.deepEqual([...starting("rules"), ...starting("clock"), ...starting("peer_clock")], [
    "aleph_rules 2",
    "aleph_clock_ahead_seconds 6.5",
    `aleph_peer_clock_ahead_seconds{peer="${ESCAPED}",public_key="bb"} -7`,
  ]);
  assert.deepEqual(starting("catch_up"), ["aleph_catch_up_remaining_entries 60"]);
  assert.deepEqual([...starting("behind"), ...starting("spare"), ...starting("certificate")], [
    "aleph_behind_seconds 1.5",
    "aleph_behind_units 12",
    "aleph_spare_members -1",
    'aleph_certificate_expiry_timestamp_seconds{use="peers"} 1800000000',
  ]);
  const series = lines.map((line) => line.slice(0, line.lastIndexOf(" ")));
  assert.equal(new Set(series).size, series.length, "two peers of one name share a series");
});

programTest("promtool", "promtool accepts the metrics, whatever the names", async (promtool) => {
  const check = async (text: string) => {
    const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
    const child = new Deno.Command(promtool, { args: ["check", "metrics"], ...pipes }).spawn();
    await new Blob([text]).stream().pipeTo(child.stdin);
    const { code, stderr } = await child.output();
    return { code, complaints: new TextDecoder().decode(stderr) };
  };
  const text = await metricsText();
  assert.deepEqual(await check(text), { code: 0, complaints: "" });
  assert.deepEqual(await check(await metricsText({ peers: [] })), { code: 0, complaints: "" });
  assert.notEqual((await check(text.replaceAll(ESCAPED, AWKWARD))).code, 0);
});

apiTest("/metrics counts what a member has ordered", {}, async (committee) => {
  for (const message of ["one", "two"]) await committee.post(0, "/v1/messages", message);
  const response = await fetch(`${committee.urls[0]}/metrics`);
  assert.match(response.headers.get("content-type")!, /^text\/plain; version=0\.0\.4/);
  const text = await response.text();
  for (const name of ["log_length", "messages_ordered_total", "order_duration_seconds_count"]) {
    assert.match(text, new RegExp(`^aleph_${name} 2$`, "m"));
  }
  assert.match(text, /^aleph_disk_free_bytes [1-9]\d*$[^]*^aleph_disk_size_bytes [1-9]\d*$/m);
});

programTest(
  "promtool",
  "the docs name every metric, and hold valid alerts",
  async (promtool, dir) => {
    const read = (path: string) =>
      Deno.readTextFile(new URL(`../../docs/${path}`, import.meta.url));
    const page = await read("operating/monitoring.md") + await read("reference/metrics.md");
    const rules = /```yaml\n(groups:.*?)```/s.exec(page)![1]!;
    await Deno.writeTextFile(`${dir}/rules.yml`, rules);
    const args = ["check", "rules", `${dir}/rules.yml`];
    const { success, stderr } = await new Deno.Command(promtool, { args }).output();
    assert.ok(success, new TextDecoder().decode(stderr));

    const offered = [...(await metricsText()).matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
    const documented = page.match(/\b(aleph|process)_\w+/g)!.map((name) =>
      name.replace(/_bucket$/, "")
    );
    assert.deepEqual(new Set(documented), new Set(offered));
  },
);
