import { concat, type Hex } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import type { Header } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Conduct } from "../machine.ts";
import type { Union } from "../union.ts";
import type { Forger } from "./forger.ts";

/** From a valid own chain and another member's unit: headers of which only the last is invalid. */
type Breach = (forger: Forger, tip: Unit, other: Unit) => Header[] | undefined;

function withBytes(header: Header, change: (bytes: Uint8Array) => Uint8Array): Header[] {
  return [{ ...header, bytes: change(header.bytes) }];
}

export const BREACHES: Readonly<Record<string, Breach>> = {
  "a false signature": (forger, tip) =>
    withBytes(forger.sign([tip]), (bytes) => bytes.with(-20, bytes.at(-20)! ^ 1)),
  "a byte after its end": (forger, tip) =>
    withBytes(forger.sign([tip]), (bytes) => concat([bytes, Uint8Array.of(0)])),
  "a dealing above height 0": (
    forger,
    tip,
  ) => [forger.sign([tip], { dealing: new Uint8Array(64) })],
  "two shares of one dealer": (forger, tip) => {
    const share = { dealer: 0, share: new Uint8Array(96) };
    return [forger.sign([tip], { shares: [share, share] })];
  },
  "a wrong count of messages": (forger, tip) => {
    const { batch } = forger.coalition.world.pack([Uint8Array.of(1)], false);
    return [forger.sign([tip], { batches: [{ ...batch, count: 2 }] })];
  },
  "parents at height 0": (forger, _, other) => [forger.sign([other], { height: 0 })],
  "no parents": (forger, tip) => [forger.sign([], { height: tip.height + 1 })],
  "a gap in its chain": (forger, tip) => [forger.sign([tip], { height: tip.height + 2 })],
  "another's unit as predecessor": (forger, tip, other) => [
    forger.sign([other, tip], { height: other.height + 1 }),
  ],
  "two parents by one member": (forger, tip, other) => [
    forger.sign([tip, other, other.parents[0] ?? other]),
  ],
  "its own height in its cone": (forger, _, other) => {
    const top = other.tops[forger.self!];
    return top?.forked === false && top.height > 0
      ? [forger.sign([top.parents[0]!, other])]
      : undefined;
  },
  "a parent by a forker in its cone": (forger, tip) => {
    const { poset } = forger.union;
    for (const witness of poset.units) {
      const forker = witness.tops.findIndex((top) => top?.forked);
      if (forker < 0 || forker === tip.creator || witness.creator === tip.creator) continue;
      return [forger.sign([tip, witness, poset.newest(forker)!])];
    }
    return undefined;
  },
  "too many units on one level": (forger, tip) => {
    const { limits } = forger.union;
    const headers: Header[] = [];
    for (let unit = forger.build([tip], []); unit; unit = forger.build([unit], [])) {
      headers.push((tip = unit).header);
      if (unit.run >= limits.unitsPerLevel) break;
    }
    return [...headers, forger.sign([tip])];
  },
};

/** Builds a valid chain, and now and then sends a unit that breaks a rule, bare or under a sponsor. */
export function ruleBreaker(forger: Forger, volume: number): Conduct {
  const { random, views } = forger.coalition;
  let chain: { union: Union; tip: Unit } | undefined;
  const publish = (parents: readonly Unit[]): void => {
    const tip = forger.build(parents, []);
    if (tip === undefined) return;
    chain = { union: forger.union, tip };
    for (const peer of forger.peers) forger.show(peer, [tip.header]);
  };
  return {
    scriptedUnits: true,
    say: (_: Hex, message: Message): Message | undefined => forger.censor(message),
    hear: (peer: Hex, message: Message): Message | undefined => forger.serve(peer, message),
    act(): void {
      const { union, self, peers } = forger;
      if (self === undefined || peers.length === 0 || volume === 0) return;
      if (chain?.union !== union) return publish([]);
      const other = union.poset.units.findLast((unit) => unit.creator !== self);
      if (other === undefined || !random.chance(0.3)) return;
      if (chain.tip.height < 2 || random.chance(0.3)) return publish([chain.tip, other]);
      const rule = random.pick(Object.keys(BREACHES));
      const headers = BREACHES[rule]!(forger, chain.tip, other);
      if (headers === undefined) return;
      volume--;
      const invalid = headers.at(-1)!;
      // Its bytes may have been spoilt after signing, and are to be served that way.
      forger.coalition.forged.set(invalid.hash, invalid);
      views.forbidden.set(invalid.hash, rule);
      forger.show(random.pick(peers), random.chance(0.7) ? headers : [forger.sign([invalid])]);
    },
  };
}
