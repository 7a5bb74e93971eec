/** What `doctor` concludes from what it finds. */
import type { Hex } from "../base/bytes.ts";
import { addressOf, isLoopback } from "../config/address.ts";
import { describeFingerprints } from "../config/fingerprint.ts";
import { nodesOf, type Peer, type Roster, toleranceOf } from "../config/peers_file.ts";
import type { Status } from "../contract/status.ts";
import { faultyOf, NEWEST_RULES, quorumOf } from "../crypto/committee.ts";
import { shortKey } from "../transport/handshake.ts";
import type { ProbeResult } from "../transport/probe.ts";

export interface Finding {
  /** Only a `problem` fails the command. */
  readonly verdict: "ok" | "warning" | "problem";
  readonly detail: string;
}

export const ok = (detail: string): Finding => ({ verdict: "ok", detail });
export const warning = (detail: string): Finding => ({ verdict: "warning", detail });
export const problem = (detail: string): Finding => ({ verdict: "problem", detail });

function namesOf(peers: readonly Peer[]): string {
  return peers.map((peer) => peer.name).join(", ");
}

export function judgeKey(path: string, publicKey: Hex, mode: number | null): Finding {
  return mode !== null && (mode & 0o077) !== 0
    ? warning(`other users have access to ${path}; run "chmod 600" on it`)
    : ok(`${path} holds the key ${publicKey}`);
}

export function judgeRoster(roster: Roster): Finding[] {
  const { network, peers } = roster;
  const size = `network "${network.name}" (id ${shortKey(network.id)}): ${
    toleranceOf(peers.length)
  }`;
  const findings = [
    faultyOf(peers.length) > 0 ? ok(size) : warning(size),
    ok(describeFingerprints(roster)),
  ];
  const nodes = nodesOf(roster);
  const local = nodes.filter((peer) => isLoopback(addressOf(new URL(peer.url)).hostname));
  const plain = nodes.filter((peer) => !local.includes(peer) && peer.url.startsWith("ws:"));
  if (local.length > 0 && local.length < nodes.length) {
    findings.push(warning(
      `other machines cannot dial the loopback URL of ${namesOf(local)}; give a reachable address`,
    ));
  }
  if (plain.length > 0) {
    findings.push(warning(`ws:// to ${namesOf(plain)} is not encrypted; use wss:// or a VPN`));
  }
  return findings;
}

/** Why the node that answered is not the member that the files describe, if it is not. */
export function mismatchOf(status: Status, roster: Roster, publicKey: Hex): Finding | undefined {
  if (status.publicKey !== publicKey) {
    return problem(
      `the node at --api is "${status.name}", with another key; correct --api or --key`,
    );
  }
  if (status.networkId === roster.network.id) return undefined;
  return problem(
    `the node runs network "${status.network}" (id ${shortKey(status.networkId)}), which is not ` +
      "the peers file's; give the file that it was started with, or restart it with this one",
  );
}

export function judgeNode(status: Status, { peers }: Roster): Finding[] {
  const findings = [
    status.ready
      ? ok(`ready in epoch ${status.epoch}, with ${status.logLength} entries in the log`)
      : problem(`${status.state} and not ready: ${status.problem}`),
  ];
  if (`${status.committee}` !== `${peers.map((peer) => peer.publicKey).toSorted()}`) {
    findings.push(warning(
      `its committee, of ${status.committee.length} members, is not the one in the peers file; ` +
        'see "aleph committee", and install the file that was approved',
    ));
  }
  for (const key of status.forkers) {
    const name = peers.find((peer) => peer.publicKey === key)?.name ?? shortKey(key);
    findings.push(
      warning(`${name} has forked; its operator must check that its key runs only once`),
    );
  }
  return findings;
}

/** Clocks that are kept by NTP differ by far less, and a busy link delays a reading by less. */
const CLOCK_TOLERANCE_MS = 5000;

/** Nothing if the node has no readings. A peer is blamed only if this node's own clock holds. */
export function judgeClocks({ clockAheadMs: own, peers }: Status): Finding[] {
  const isOff = (ms: number | null | undefined): boolean => Math.abs(ms ?? 0) > CLOCK_TOLERANCE_MS;
  const gap = (ms: number): string =>
    `${Math.round(Math.abs(ms) / 1000)} s ${ms > 0 ? "ahead of" : "behind"}`;
  if (isOff(own)) {
    return [warning(
      `this node's clock is ${gap(own!)} the other members', which spoils the times of entries ` +
        "and receipts; set it, and keep it with NTP",
    )];
  }
  const findings = peers.filter((peer) => peer.member && isOff(peer.clockAheadMs)).map((peer) =>
    warning(
      `${peer.name} reports a clock ${gap(peer.clockAheadMs!)} this node's; tell its operator`,
    )
  );
  if (typeof own !== "number") return findings;
  return [ok(`this node's is within ${CLOCK_TOLERANCE_MS / 1000} s of the others'`), ...findings];
}

/** The rules of a running node. Those of the peers file hold only for the first epoch. */
export function judgeRules({ rules = 1, newestRules = 1 }: Status): Finding {
  if (rules >= newestRules) return ok(`the network runs rules ${rules}`);
  return ok(
    `the network runs rules ${rules}; "aleph committee upgrade" votes for rules ${newestRules}`,
  );
}

/** For a member with no data folder yet, whose network may still be waiting for its first start. */
export function judgeFirstRules({ network: { founders }, foundersGiven }: Roster): Finding[] {
  if (founders.rules >= NEWEST_RULES || foundersGiven) return [];
  return [warning(
    `a new network would start on rules ${founders.rules}, without time or topics; if no member ` +
      `has run yet, put "rules": ${NEWEST_RULES} in every member's peers file, and otherwise leave it`,
  )];
}

export function judgePeer(peer: Peer, probe: ProbeResult, linked: boolean): Finding {
  if (probe.outcome === "accepted") return ok(`${peer.url} proves its key and accepts ours`);
  if (linked) {
    return warning(`the node has a link to it, but dialling ${peer.url} fails: ${probe.problem}`);
  }
  if (probe.outcome === "refused") return problem(`${peer.url}: ${probe.problem}`);
  return problem(`${probe.problem}; check that it runs, its URL and its firewall`);
}

/** `running` is whether there is any other sign of this member's node. */
export function judgeOwnUrl(own: Peer, probe: ProbeResult, running: boolean): Finding {
  if (probe.outcome === "refused") return problem(`our own URL ${own.url}: ${probe.problem}`);
  if (probe.outcome === "accepted") {
    return running ? ok(`our own URL ${own.url} leads to this node`) : warning(
      `a node with our key runs at ${own.url}; give its --api and --data, and start no second one`,
    );
  }
  return running
    ? warning(`our own URL fails from here: ${probe.problem}; check --listen and the firewall`)
    : ok(`no other node runs at our own URL ${own.url}`);
}

/** A member in office of which the peers file says nothing, so only the node's link tells of it. */
export function judgeUnlisted(linked: boolean): Finding {
  const fact = "it is in the committee, and not in the peers file";
  return linked
    ? warning(`${fact}; the node has a link to it`)
    : problem(`${fact}; the node has no link to it, so check that it runs`);
}

/** A key that is in the peers file, and has left the committee or is yet to join it. */
export function outOfOffice({ verdict, detail }: Finding): Finding {
  return optional({ verdict, detail: `not in the committee in office: ${detail}` });
}

/** Lowers a problem to a warning, for a node without which this one still works. */
export function optional({ verdict, detail }: Finding): Finding {
  return (verdict === "ok" ? ok : warning)(detail);
}

/** The nodes that a follower can reach, and that admit it. */
export function judgeSources(sources: readonly Peer[]): Finding {
  return sources.length > 0 ? ok(`this follower is admitted by ${namesOf(sources)}`) : problem(
    'no node admits this follower; a member or follower must list it under "followers" and reload',
  );
}

/** `inOffice` is whether a running node named the committee. Otherwise it is the file's. */
export function judgeQuorum(
  committee: readonly Hex[],
  inReach: ReadonlySet<Hex>,
  { own, inOffice }: { readonly own: Hex; readonly inOffice: boolean },
): Finding {
  const quorum = quorumOf(committee.length);
  const reached = committee.filter((key) => key === own || inReach.has(key)).length;
  const count = `${reached} of ${committee.length} members in reach` +
    (committee.includes(own) ? ", counting this one" : "");
  const basis = inOffice ? "" : " (by the peers file; only a running node knows who is in office)";
  return reached >= quorum
    ? ok(`${count}; ordering takes ${quorum}${basis}`)
    : problem(`${count}; nothing is ordered until there are ${quorum}${basis}`);
}
