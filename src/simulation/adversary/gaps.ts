/** Traitors that get a unit below one honest member's, and make it hard for the others to fetch. */
import { type Hex, toHex } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Conduct, Machine } from "../machine.ts";
import { range } from "../plan.ts";
import type { Union } from "../union.ts";
import { Forger } from "./forger.ts";
import { favouriteOf, isFavoured } from "./targets.ts";

const DECOYS = 400;
/** A script signs no more in a run, so that a long run stays cheap. */
const MAX_SCRIPTED_UNITS = 1200;

/**
 * Gives its units to one honest member. The others get parentless headers at its coming heights, as if
 * those units were already waiting there.
 */
export function decoying(forger: Forger): Conduct {
  const { coalition: { random, world }, machine } = forger;
  const misled = new Set<Hex>();
  return {
    say: (peer, message) =>
      isFavoured(world, machine.node, peer) || !("parcels" in message) ? message : undefined,
    act(): void {
      if (forger.self === undefined) return;
      for (const peer of forger.peers) {
        if (isFavoured(world, machine.node, peer) || misled.has(peer)) continue;
        misled.add(peer);
        const nowhere = toHex(random.bytes(32));
        forger.show(peer, range(DECOYS).map((height) => forger.sign([{ hash: nowhere, height }])));
      }
    },
  };
}

/** Makes the next units of a chain, the first of them on `above` if that is given. */
type Extend = (tip: Unit, above: Unit[]) => Unit[];

/** Who is shown a chain: one honest member, each of them in turn, or all but f of them. */
type Audience = "one" | "in turn" | "most";

/**
 * Writes a chain by script. Each time that its favourite has taken the last part, and `pause` delays have
 * passed, it shows the next part.
 */
function scripted(forger: Forger, pause: number, audience: Audience, extend: Extend): Conduct {
  const { coalition: { world }, machine } = forger;
  let chain: { union: Union; tip: Unit; level: number; shownTo: Machine } | undefined;
  let [turn, signed, shownAt] = [machine.node, 0, -Infinity];
  return {
    scriptedUnits: true,
    say(_: Hex, message: Message): Message | undefined {
      if (message.type === "units") {
        return { ...message, parcels: [], more: false, next: undefined };
      }
      return message.type === "evidence" || "parcels" in message ? undefined : message;
    },
    hear: (peer, message) => forger.serve(peer, message),
    act(): void {
      const { union, self } = forger;
      const favourite = favouriteOf(world, turn);
      const rested = world.agenda.now >= shownAt + pause * world.plan.delayMs;
      if (self === undefined || !rested || signed > MAX_SCRIPTED_UNITS || !favourite.up) return;
      const own = union.poset.get(favourite.engine.view.own?.hash ?? "");
      if (own === undefined) return;
      if (chain?.union !== union) {
        chain = { union, tip: forger.build([], [])!, level: 0, shownTo: favourite };
        for (const peer of forger.peers) forger.show(peer, [chain.tip.header]);
      }
      if (!chain.shownTo.up || !chain.shownTo.engine.view.poset.has(chain.tip.hash)) return;
      const units = extend(chain.tip, own.level > chain.level ? [own] : []);
      if (units.length === 0) return;
      chain = { union, tip: units.at(-1)!, level: own.level, shownTo: favourite };
      const count = audience === "most" ? world.honest.length - union.committee.faulty : 1;
      for (const i of range(count)) {
        forger.show(favouriteOf(world, turn + i).key, units.map(({ header }) => header));
      }
      signed += units.length;
      shownAt = world.agenda.now;
      if (audience === "in turn") turn++;
    },
  };
}

/**
 * Gives one honest member several small units at once, more than a first request brings. They take 60% of a
 * link of 1 MB/s and 10 ms, or 40% at an odd volume.
 */
export function bursting(forger: Forger, volume: number): Conduct {
  return feeding(forger, 2 + volume % 2, "one", 6, 2000);
}

/** Gives one honest member large units, as fast as that member's link takes them. */
export function flooding(forger: Forger): Conduct {
  return feeding(forger, 2, "one", 1, 64_000);
}

/** Keeps its units from f honest members, too few to make it a suspect. They take 45% of such a link. */
export function excluding(forger: Forger): Conduct {
  return feeding(forger, 2, "most", 1, 9000);
}

function feeding(
  forger: Forger,
  pause: number,
  audience: Audience,
  count: number,
  bytes: number,
): Conduct {
  const { world, random } = forger.coalition;
  return scripted(forger, pause, audience, (tip, above) => {
    const units: Unit[] = [];
    for (const i of range(count)) {
      const message = new Uint8Array(bytes);
      message.set(random.bytes(8));
      const load = [world.pack([message], false)];
      const unit = forger.build([units.at(-1) ?? tip, ...i === 0 ? above : []], load);
      if (unit !== undefined) units.push(unit);
    }
    return units;
  });
}

/**
 * The first such traitor forks in the open and falls silent. The others put fresh units of it below each
 * of their own, which they give to one honest member after the other.
 */
export function sponsoringInTurn(forger: Forger): Conduct {
  const { coalition, machine } = forger;
  const { plan, machines } = coalition.world;
  const first = plan.traitors.find(({ conduct }) => conduct === "sponsoring-in-turn")!;
  if (first.node === machine.node) return openForker(forger);
  const forker = new Forger(coalition, machines[first.node]!);
  let branch: { union: Union; tip: Unit } | undefined;
  return scripted(forger, 0.5, "in turn", (tip, above) => {
    const { union } = forger;
    if (!forker.machine.up || forker.union !== union || forker.self === undefined) return [];
    if (branch?.union !== union) branch = { union, tip: forker.build([], [])! };
    for (const parents of [above, []]) {
      branch.tip = forker.build([branch.tip, ...parents], []) ?? branch.tip;
    }
    const unit = forger.build([tip, branch.tip], []);
    return unit === undefined ? [] : [unit];
  });
}

function openForker(forger: Forger): Conduct {
  const told = new WeakMap<object, number>();
  return {
    scriptedUnits: true,
    say: () => undefined,
    act(): void {
      const { machine, self, union: { epoch } } = forger;
      if (self === undefined) return;
      for (const [peer, end] of machine.ends) {
        if (told.get(end) === epoch) continue;
        told.set(end, epoch);
        const headers = [forger.sign([]).bytes, forger.sign([]).bytes] as const;
        machine.send(peer, { type: "evidence", epoch, headers });
      }
    },
  };
}
