import type { Hex } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import { weightOf } from "../../poset/batch.ts";
import { APPROVAL_WEIGHT, type Header } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import { roomIn } from "../../poset/validity.ts";
import type { Conduct } from "../machine.ts";
import type { Union } from "../union.ts";
import type { Forger } from "./forger.ts";

/** The units of a hoard for each step of a traitor's volume. */
const UNITS_A_VOLUME = 40;

/**
 * A valid chain of up to `length` units on the levels that are already over, each with one tiny
 * exclusive batch. With `heavy`, approvals fill the rest of the chain's weight.
 */
function hoardOf(forger: Forger, length: number, heavy: boolean): Header[] {
  const { union, self, coalition: { world } } = forger;
  const { poset, limits, committee } = union;
  const batches = [world.pack([new Uint8Array(0)], true).batch];
  let tip = union.add(forger.sign([]));
  const chain = [tip.header];
  while (chain.length < length) {
    const room = roomIn(tip, limits) - weightOf(batches) - limits.spareWeight;
    const above = poset.primesAt(tip.level + 1).find((prime: Unit) =>
      prime.tops[self!] === undefined
    );
    const full = tip.run === limits.unitsPerLevel;
    if (room < 0 || (full && above === undefined)) break;
    const reserved = (length - chain.length) * (weightOf(batches) + limits.spareWeight);
    const approval = heavy && room - reserved >= APPROVAL_WEIGHT ? committee : undefined;
    tip = union.add(forger.sign(full ? [tip, above!] : [tip], { batches, approval }));
    chain.push(tip.header);
  }
  return chain;
}

/**
 * Stays silent, and then releases at once all the units that it could have made so far. With `forks`
 * it gives them to one member and shows the others a fork, so that they must fetch the whole hoard
 * below that member's next unit.
 */
export function hoarder(forger: Forger, volume: number, forks: boolean): Conduct {
  const { random, world } = forger.coalition;
  const level = random.between(1, forks ? 3 : 8);
  let released = false;
  const showFork = ({ epoch }: Union, first: Header): void => {
    if (!forger.machine.up || forger.union.epoch !== epoch) return;
    const headers = [first.bytes, forger.sign([]).bytes] as const;
    for (const peer of forger.peers) {
      forger.machine.send(peer, { type: "evidence", epoch, headers });
    }
  };
  return {
    scriptedUnits: true,
    say: (_: Hex, message: Message): Message | undefined => forger.censor(message),
    act(): void {
      const { union, self, peers } = forger;
      if (released || self === undefined || union.poset.level < level || peers.length === 0) return;
      released = true;
      const hoard = hoardOf(forger, volume * (forks ? 4 : UNITS_A_VOLUME), random.chance(0.5));
      for (const peer of forks ? [random.pick(peers)] : peers) forger.show(peer, hoard);
      if (forks) world.agenda.after(2 * world.plan.delayMs, () => showFork(union, hoard[0]!));
    },
  };
}
