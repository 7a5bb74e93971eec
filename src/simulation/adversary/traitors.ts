import type { Coin, CoinContext, Suite } from "../../crypto/suite.ts";
import type { Submission } from "../../engine/creation/outbox.ts";
import type { ViewCheck } from "../checks/view_check.ts";
import type { Conduct, Machine } from "../machine.ts";
import type { Plan, Traitor } from "../plan.ts";
import { Prng } from "../prng.ts";
import { keyShareIn } from "../stand_in.ts";
import type { World } from "../world.ts";
import { dangler } from "./dangler.ts";
import { extremes } from "./extremes.ts";
import { falseSignatures } from "./false_signatures.ts";
import { falseHistory, flipped, selective, silent, twin, withholding } from "./filters.ts";
import { type Coalition, Forger, type ForkerBatches } from "./forger.ts";
import { Forker } from "./forker.ts";
import { framer } from "./framer.ts";
import { bursting, decoying, excluding, flooding, sponsoringInTurn } from "./gaps.ts";
import { hoarder } from "./hoarder.ts";
import { ruleBreaker } from "./rule_breaker.ts";
import { dripping, favouring, hidingSeals, reconnecting, splitting } from "./stallers.ts";
import { turnHolder } from "./turn_holder.ts";

/** Deals noise, or a good dealing with bad key shares for most members. */
function cheatingDealer(suite: Suite, random: Prng): Suite {
  const deal = (context: CoinContext, seed: Uint8Array): Uint8Array => {
    const dealing = suite.deal(context, seed);
    if (random.chance(0.3)) return random.bytes(dealing.length);
    const { size } = context.committee;
    for (let member = 0; member < size; member++) {
      if (random.chance(0.7)) keyShareIn(dealing, size, member).set(random.bytes(32));
    }
    return dealing;
  };
  return { ...suite, deal };
}

/** Its shares are spoilt, or are those of another level. */
function shareForger(suite: Suite, random: Prng): Suite {
  const coin = (context: CoinContext, dealing: Uint8Array): Coin => {
    const inner = suite.coin(context, dealing);
    return {
      share(level: number): Uint8Array | undefined {
        const share = inner.share(level);
        return share && random.chance(0.5) ? flipped(share) : inner.share(level + 1);
      },
      verify: (level, member, share) => inner.verify(level, member, share),
      combine: (level, shares) => inner.combine(level, shares),
    };
  };
  return { ...suite, coin };
}

/** The cryptography of a traitor. Nothing for an honest node. */
export function traitorSuite(plan: Plan, node: number, suite: Suite): Suite | undefined {
  const conduct = plan.traitors.find((traitor) => traitor.node === node)?.conduct;
  if (conduct === undefined) return undefined;
  const random = new Prng(plan.seed, 2000 + node);
  if (conduct === "cheating-dealer") return cheatingDealer(suite, random);
  return conduct === "forged-shares" ? shareForger(suite, random) : suite;
}

function conductOf({ conduct, volume }: Traitor, forger: Forger): Conduct {
  const { coalition } = forger;
  switch (conduct) {
    case "silent":
      return silent();
    case "selective":
      return selective(coalition.random);
    case "twins":
      return twin();
    case "equivocating":
      return new Forker(forger, { splitting: 0.3, hidden: 0, variants: 0 });
    case "hidden-branches":
      return new Forker(forger, { splitting: 0.3, hidden: volume, variants: 0 });
    case "variants":
      return new Forker(forger, { splitting: 0, hidden: 0, variants: volume });
    case "sponsoring":
      return new Forker(forger, { splitting: 0, hidden: 0, variants: 0 });
    case "dangling":
      return dangler(forger, volume);
    case "rule-breaking":
      return ruleBreaker(forger, volume);
    case "framing":
      return framer(forger, volume);
    case "withholding":
      return withholding(coalition.random);
    case "false-history":
      return falseHistory(coalition);
    case "false-signatures":
      return falseSignatures(forger, volume);
    case "favouring":
      return favouring(forger, volume);
    case "holding-turns":
      return turnHolder(forger);
    case "decoying":
      return decoying(forger);
    case "bursting":
      return bursting(forger, volume);
    case "flooding":
      return flooding(forger);
    case "excluding":
      return excluding(forger);
    case "sponsoring-in-turn":
      return sponsoringInTurn(forger);
    case "reconnecting":
      return reconnecting(forger);
    case "dripping":
      return dripping(forger);
    case "hiding-seals":
      return hidingSeals(forger);
    case "extremes":
      return extremes(forger, volume);
    case "splitting":
      return splitting(forger);
    case "hoarding":
    case "hoarding-forker":
      return hoarder(forger, volume, conduct === "hoarding-forker");
    case "cheating-dealer":
    case "forged-shares":
      return {};
  }
}

/** Gives the plan's traitors their conduct, and links the machines. Twins get different peers. */
export function enlistTraitors(
  world: World,
  views: ViewCheck,
  forkerBatches: ForkerBatches | undefined,
): void {
  const random = new Prng(world.plan.seed, 4);
  const anything = (): Submission[] => [world.pack([random.bytes(8)], random.chance(0.6))];
  const coalition: Coalition = {
    world,
    views,
    random,
    forkerBatches: forkerBatches ?? anything,
    forged: new Map(),
  };
  const twins = new Set<Machine>();
  for (const traitor of world.plan.traitors) {
    const first = world.machines[traitor.node]!;
    first.conduct = conductOf(traitor, new Forger(coalition, first));
    if (traitor.conduct !== "twins") continue;
    const second = world.addMachine(first.node, first.suite);
    second.conduct = twin();
    twins.add(first).add(second);
  }
  const sides = new Map(world.machines.map((machine, i) => [
    machine,
    twins.has(machine) ? i !== machine.node : random.chance(0.5),
  ]));
  world.machines.forEach((a, i) => {
    for (const b of world.machines.slice(i + 1)) {
      const apart = (twins.has(a) || twins.has(b)) && sides.get(a) !== sides.get(b);
      if (!apart && world.areLinked(a.node, b.node)) world.links.join(a, b);
    }
  });
}
