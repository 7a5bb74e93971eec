/** A node's state in words and numbers. */
import type { AlephError } from "../base/errors.ts";
import type { PeerStatus, PosetSketch, Status } from "../contract/status.ts";
import { NEWEST_RULES } from "../crypto/committee.ts";
import type { Engine } from "../engine/engine.ts";
import { sketchUnits } from "../ordering/sketch.ts";
import { ownClockAheadMs } from "./clock_offset.ts";
import type { Member } from "./member.ts";
import type { Membership } from "./membership.ts";
import type { Peering } from "./peering.ts";
import type { Readiness } from "./readiness.ts";
import type { Counters } from "./service.ts";
import type { Subscribers } from "./subscribers.ts";

type Identity = "name" | "publicKey" | "network" | "networkId" | "version" | "wireVersion" | "mode";
type Stored = "firstIndex" | "logLength" | "logHash" | "forkers";

function peersOf(engine: Engine, { contacts, links }: Peering): PeerStatus[] {
  const { committee, poset } = engine.view;
  return contacts.map(({ name, publicKey, url }) => {
    const member = committee.indexOf(publicKey);
    const { clockAheadMs } = engine.peers.has(publicKey) ? engine.records.of(publicKey) : {};
    return {
      name,
      publicKey,
      url: url ?? null,
      member: member !== undefined,
      follower: engine.isFollower(publicKey),
      epoch: (engine.peers.get(publicKey) ?? engine.followers.get(publicKey))?.epoch ?? null,
      level: member === undefined ? null : poset.newest(member)?.level ?? null,
      clockAheadMs: clockAheadMs === undefined ? null : Math.round(clockAheadMs),
      ...links.state(publicKey),
    };
  }).sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
}

/** The part of a status that comes from the engine and its connections. */
export function engineStatusOf(
  engine: Engine,
  peering: Peering,
  readiness: Readiness,
  outage: "stopped" | AlephError | undefined,
): Omit<Status, Identity | Stored> {
  const { view: { epoch, poset, committee }, outbox, catchUpTarget } = engine;
  const peers = peersOf(engine, peering);
  const state = outage === "stopped" ? outage : engine.state;
  const failed = typeof outage === "object";
  const problem = failed ? outage.message : readiness.problem(engine, state);
  const clocks = peers.flatMap((peer) => peer.member ? peer.clockAheadMs ?? [] : []);
  return {
    rules: committee.rules,
    newestRules: NEWEST_RULES,
    clockAheadMs: ownClockAheadMs(clocks, committee.faulty),
    state: failed ? "disk-failure" : state,
    ready: problem === null,
    problem,
    epoch,
    level: poset.level,
    catchUpTarget: catchUpTarget ?? null,
    ...readiness.figures(engine, !failed && state === "active"),
    pendingBytes: outbox.bytes,
    committee: committee.keys,
    quorum: committee.quorum,
    peers,
  };
}

export function countersOf(member: Member, subscribers: Subscribers): Counters {
  const { view, totals } = member.engine;
  const { bytesSent, bytesReceived, syncs, syncMs } = member.totals;
  return {
    ...subscribers.totals,
    unitsCreated: totals.unitsCreated,
    unitsReceived: totals.unitsBefore + view.poset.units.length - totals.unitsCreated,
    coinTosses: totals.tossesBefore + view.coin.tosses,
    bytesSent,
    bytesReceived,
    diskSyncs: syncs,
    diskSyncSeconds: syncMs / 1000,
    orderSeconds: subscribers.orderSeconds,
  };
}

export function sketchOf({ view }: Engine, membership: Membership, limit: number): PosetSketch {
  const { epoch, committee, poset, timing, sequencer } = view;
  return {
    epoch,
    members: committee.keys.map((key) => membership.contactOf(key).name),
    units: sketchUnits({
      poset,
      timingUnits: timing.levels,
      isOrdered: (unit) => sequencer.isOrdered(unit),
      idOf: (unit) => unit.hash.slice(0, 16),
    }, limit),
  };
}
