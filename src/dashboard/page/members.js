/** The table of members and their health. */
/** @import { PeerStatus, Status } from "../../contract/status.ts" */
import { show } from "./dom.js";
import { compareNames, duration, size, whole } from "./format.js";
import { tag } from "./markup.js";

/**
 * @param {"good" | "waiting" | "bad" | "muted"} tone
 * @param {string} text
 */
export function health(tone, text) {
  return tag("span", { class: `health ${tone}` }, [text]);
}

/**
 * @param {Status} status
 * @param {string} key
 */
export function nameOf(status, key) {
  const known = [status, ...status.peers].find(({ publicKey }) => publicKey === key);
  return known?.name ?? key.slice(0, 8);
}

/** @param {Status} status */
export function showMembers(status) {
  const { committee, quorum, publicKey } = status;
  const member = committee.includes(publicKey);
  /** @type {PeerStatus} */
  const self = {
    ...status,
    member,
    connected: true,
    url: null,
    roundTripMs: null,
    queuedBytes: 0,
    problem: null,
  };
  const all = [self, ...status.peers].sort((a, b) => compareNames(a.name, b.name));
  const present = all.filter((peer) => peer.member && peer.connected).length;
  show("quorum", [`${present} of ${committee.length} connected, ${quorum} needed`]);
  show("members", all.flatMap((peer) => rows(peer, status)));
}

/**
 * @param {PeerStatus} peer
 * @param {Status} status
 */
function healthOf(peer, status) {
  if (status.forkers.includes(peer.publicKey)) return health("bad", "forked");
  if (!peer.member) return health("muted", peer.connected ? "observing" : "not a member");
  if (peer.publicKey === status.publicKey) {
    return health(status.ready ? "good" : "waiting", "this node");
  }
  if (!peer.connected) return health("bad", "unreachable");
  // Neighbouring epochs are normal for a moment at every change.
  const behind = peer.epoch !== null && peer.epoch < status.epoch - 1;
  return behind ? health("waiting", `in epoch ${peer.epoch}`) : health("good", "connected");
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
  if (problem === null) return [row];
  return [row, tag("tr", { class: "cause muted" }, [tag("td", { colspan: 5 }, [problem])])];
}
