/** The table of members and their health. */
/** @import { PeerStatus, Status } from "../../contract/status.ts" */
import { show } from "./dom.js";
import { compareNames, duration, size, whole } from "./format.js";
import { badge, tag } from "./markup.js";

/**
 * @param {Status} status
 * @param {string} key
 */
export function nameOf(status, key) {
  const known = [status, ...status.peers].find(({ publicKey }) => publicKey === key);
  return known?.name ?? key.slice(0, 8);
}

/**
 * Whether this node is in the committee. Only then does it take submissions and need a quorum.
 * @param {Status} status
 */
export function isMember({ committee, publicKey }) {
  return committee.includes(publicKey);
}

/**
 * Whether a peer should be connected and is not. A follower expects only the nodes that it dials.
 * @param {PeerStatus} peer
 * @param {Status} status
 */
export function isMissed({ connected, url }, status) {
  return !connected && (url !== null || isMember(status));
}

/** @param {Status} status */
export function showMembers(status) {
  const { committee, quorum } = status;
  const member = isMember(status);
  /** @type {PeerStatus} */
  const self = {
    ...status,
    member,
    connected: true,
    level: member ? status.level : null,
    url: null,
    roundTripMs: null,
    queuedBytes: 0,
    problem: null,
  };
  const all = [self, ...status.peers].sort((a, b) => compareNames(a.name, b.name));
  const present = all.filter((peer) => peer.member && peer.connected).length;
  const needed = member ? `, ${quorum} needed` : "";
  show("quorum", [`${present} of ${committee.length} members connected${needed}`]);
  show("members", all.flatMap((peer) => rows(peer, status)));
}

/**
 * @param {PeerStatus} peer
 * @param {Status} status
 */
function healthOf(peer, status) {
  if (status.forkers.includes(peer.publicKey)) return badge("bad", "forked");
  if (peer.publicKey === status.publicKey) {
    return badge(status.ready ? "good" : "waiting", "this node");
  }
  if (peer.follower) return badge("muted", peer.connected ? "follower" : "follower, away");
  if (!peer.member) return badge("muted", peer.connected ? "observing" : "not a member");
  if (isMissed(peer, status)) return badge("bad", "unreachable");
  if (!peer.connected) return badge("muted", "not a source");
  // Neighbouring epochs are normal for a moment at every change.
  const behind = peer.epoch !== null && peer.epoch < status.epoch - 1;
  return behind ? badge("waiting", `in epoch ${peer.epoch}`) : badge("good", "connected");
}

/**
 * @param {PeerStatus} peer
 * @param {Status} status
 */
function rows(peer, status) {
  const { name, publicKey, url, level, roundTripMs, queuedBytes, problem } = peer;
  const row = tag("tr", {}, [
    tag("td", { title: `${publicKey}\n${url ?? ""}` }, [name]),
    tag("td", {}, [healthOf(peer, status)]),
    tag("td", { class: "number" }, [level === null || level < 0 ? "–" : whole(level)]),
    tag("td", { class: "number" }, [roundTripMs === null ? "–" : duration(roundTripMs)]),
    tag("td", { class: "number queue" }, [queuedBytes === 0 ? "–" : size(queuedBytes)]),
  ]);
  if (problem === null || !(peer.connected || isMissed(peer, status))) return [row];
  return [row, tag("tr", { class: "cause muted" }, [tag("td", { colspan: 5 }, [problem])])];
}
