/** The node's health in words: the badge, the summary, and the problems above the page. */
/** @import { Status } from "../../contract/status.ts" */
import { show } from "./dom.js";
import { whole } from "./format.js";
import { badge, tag } from "./markup.js";
import { nameOf } from "./members.js";

/** @param {readonly string[]} problems */
export function showProblems(problems) {
  show("problems", problems.map((problem) => tag("p", {}, [problem])));
}

/** @param {Status} status */
function badgeOf({ state, ready, spareMembers, catchUpTarget, peers, quorum }) {
  const well = state === "following" ? state : "ready";
  if (ready && spareMembers > 0) return badge("good", well);
  if (ready) return badge("waiting", spareMembers === 0 ? `${well}, no spare` : "too few members");
  if (state === "following") return badge("waiting", "cut off");
  const reached = 1 + peers.filter((peer) => peer.member && peer.connected).length;
  const whileActive = reached < quorum ? "no quorum" : "behind";
  const label = state === "active" ? whileActive : state.replace("-", " ");
  const target = catchUpTarget === null ? "" : ` to ${whole(catchUpTarget)}`;
  const failed = ["halted", "disk-failure", "stopped"].includes(state);
  return badge(failed ? "bad" : "waiting", label + target);
}

/**
 * A committee too small to have a spare has no fault to report.
 * @param {Status} status
 */
function spareProblems({ ready, spareMembers, committee, quorum }) {
  if (!ready || spareMembers >= Math.min(1, committee.length - quorum)) return [];
  const count = `${quorum + spareMembers} of ${committee.length} members take part`;
  return [
    spareMembers === 0
      ? `No spare member is left: ${count}, and ordering stops if one more fails.`
      : `Ordering has stopped: ${count}, and it takes ${quorum}.`,
  ];
}

/** @param {Status} status */
function summaryOf({ state, ready, spareMembers, committee, quorum }) {
  if (!ready) return "This node is not ready, so send clients to another.";
  if (spareMembers < 0) return "Too few members take part to order messages.";
  if (state === "following") {
    // It may know the members only by their units, so it learns of a failure late.
    const count = `${quorum + spareMembers} of ${committee.length}`;
    return `This follower keeps up with the log. Of late, ${count} members took part in ordering.`;
  }
  const margin = spareMembers > 0
    ? `${spareMembers} ${spareMembers === 1 ? "member" : "members"} may fail without stopping that`
    : committee.length === quorum
    ? "a committee this small needs every member"
    : "one more failure would stop that";
  return `Messages are being ordered, and ${margin}.`;
}

/** @param {Status} status */
export function showHealth(status) {
  const { problem, forkers } = status;
  show("state", [badgeOf(status)]);
  show("summary", [summaryOf(status)]);
  showProblems([
    ...problem === null ? [] : [`Not ready: ${problem}`],
    ...spareProblems(status),
    ...forkers.map((key) => `This node holds evidence that ${nameOf(status, key)} forked.`),
  ]);
}
