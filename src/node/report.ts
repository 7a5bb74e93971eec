/** A node's state in words and numbers. */
import type { Engine } from "../engine/engine.ts";
import { sketchUnits } from "../ordering/sketch.ts";
import type { Contact, Links } from "../transport/link.ts";
import type { Membership } from "./membership.ts";
import type { NodeState, PeerStatus, PosetSketch } from "./service.ts";

const PROBLEMS: Readonly<Record<Exclude<NodeState, "disk-failure" | "active">, string>> = {
  "starting": "it waits for a quorum to say what its key signed before",
  "catching-up": "it is catching up with the sealed log",
  "recovering":
    "it lost state, and signs again once every member has answered, or after two epochs",
  "halted": "its key signed units elsewhere; stop any other node that uses the key",
  "observing": "its key is not in the committee",
  "stopped": "it has stopped",
};

export function peersOf(engine: Engine, contacts: readonly Contact[], links: Links): PeerStatus[] {
  const { committee, poset } = engine.view;
  return contacts.map(({ name, publicKey, url }) => {
    const member = committee.indexOf(publicKey);
    return {
      name,
      publicKey,
      url: url ?? null,
      member: member !== undefined,
      epoch: engine.peers.get(publicKey)?.epoch ?? null,
      level: member === undefined ? null : poset.newest(member)?.level ?? null,
      ...links.state(publicKey),
    };
  }).sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
}

/** Why a node with a working disk is not ready. */
export function problemOf(
  state: Exclude<NodeState, "disk-failure">,
  peers: readonly PeerStatus[],
  quorum: number,
): string | null {
  const reachable = 1 + peers.filter((peer) => peer.member && peer.connected).length;
  if (reachable < quorum && (state === "active" || state === "starting")) {
    return `it reaches ${reachable} members, itself included, and a quorum is ${quorum}`;
  }
  return state === "active" ? null : PROBLEMS[state];
}

export function sketchOf({ view }: Engine, membership: Membership, limit: number): PosetSketch {
  const { epoch, committee, poset, timing, sequencer } = view;
  return {
    epoch,
    members: committee.keys.map((key) => membership.contactOf(key).name),
    units: sketchUnits({
      poset,
      timingUnits: timing.units,
      isOrdered: (unit) => sequencer.isOrdered(unit),
      idOf: (unit) => unit.hash.slice(0, 16),
    }, limit),
  };
}
