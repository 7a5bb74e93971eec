import type { Hex } from "../../base/bytes.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Context } from "../context.ts";
import type { View } from "../view.ts";

/** The first height of a creator that neither a peer's status nor its newest unit shows it to hold. */
export function shownEnd(context: Context, view: View, peer: Hex, creator: number): number {
  const status = context.peers.get(peer);
  const listed = status?.epoch === view.epoch ? status.heights[creator] ?? 0 : 0;
  const member = view.committee.indexOf(peer);
  const top = member === undefined ? undefined : view.poset.newest(member)?.tops[creator];
  return Math.max(listed, top?.forked === false ? top.height + 1 : 0);
}

/** Whether a member is this one, or has shown that it holds a unit of someone not known to fork. */
export function shows(context: Context, view: View, member: number, unit: Unit): boolean {
  return member === view.self ||
    shownEnd(context, view, view.committee.keys[member]!, unit.creator) > unit.height;
}
