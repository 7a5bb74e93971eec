import type { Hex } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import type { Header } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Conduct } from "../machine.ts";
import { range } from "../plan.ts";
import type { Union } from "../union.ts";
import type { Forger } from "./forger.ts";

export interface ForkerStyle {
  /** The chance, at each unit, that a branch splits in two. A split at height 0 forks the dealing. */
  readonly splitting: number;
  /** How many units a new branch grows in secret. */
  readonly hidden: number;
  /** How many variants of one unit it shows to everybody. */
  readonly variants: number;
}

interface Branch {
  /** The nodes that are shown this branch. It is built on what the first of them has seen. */
  readonly audience: Hex[];
  tip: Unit | undefined;
  readonly unshown: Header[];
}

/** Once convicted everywhere it has no audience, and builds only this many more units for sponsors. */
const UNITS_AFTER_CONVICTION = 6;

/**
 * A member whose units a script writes: a tree of branches, each for its own audience. It stands on its
 * accomplices' forks, which nests them, or sponsors them if it never splits itself.
 */
export class Forker implements Conduct {
  readonly scriptedUnits = true;
  readonly #forger: Forger;
  readonly #style: ForkerStyle;
  #union: Union | undefined;
  #branches: Branch[] = [];
  #variantsAt = 0;
  #budget = 0;

  constructor(forger: Forger, style: ForkerStyle) {
    this.#forger = forger;
    this.#style = style;
  }

  say(_: Hex, message: Message): Message | undefined {
    return this.#forger.censor(message);
  }

  hear(peer: Hex, message: Message): Message | undefined {
    return this.#forger.serve(peer, message);
  }

  act(): void {
    const { union, self, machine, coalition: { random, world } } = this.#forger;
    if (self === undefined) return;
    if (this.#union !== union) {
      this.#union = union;
      const audience = random.shuffled(union.committee.keys.filter((key) => key !== machine.key));
      this.#branches = [{ audience, tip: undefined, unshown: [] }];
      this.#variantsAt = random.below(6);
      this.#budget = UNITS_AFTER_CONVICTION;
    }
    for (const branch of [...this.#branches]) {
      const watcher = world.machineOf(branch.audience[0]!);
      if (this.#budget <= 0 || !watcher.up || watcher.engine.view.epoch !== union.epoch) continue;
      const { poset, forkers } = watcher.engine.view;
      if (branch.tip && !poset.hasQuorumAt(branch.tip.level) && !random.chance(0.05)) continue;
      const parents = this.#parents(branch, (member) => poset.newest(member));
      if (branch.tip && parents.length < union.committee.quorum - 1) continue;
      if (forkers.has(self)) this.#budget--;
      this.#grow(branch, parents);
    }
  }

  /** Accomplices' forks go last, since the last parents are the first to be left out. */
  #parents({ tip }: Branch, seen: (member: number) => Unit | undefined): Unit[] {
    if (tip === undefined) return [];
    const { union: { poset }, self, coalition: { random, forged } } = this.#forger;
    const recent = poset.units.slice(-4 * poset.members).filter(({ hash }) => forged.has(hash));
    const isNew = ({ creator, height }: Unit): boolean => {
      const top = tip.tops[creator];
      return top === undefined || (!top.forked && top.height < height);
    };
    const others = range(poset.members).filter((member) => member !== self).flatMap((member) => {
      const secret = recent.filter(({ creator }) => creator === member);
      return secret.length > 0 ? random.pick(secret) : poset.get(seen(member)?.hash ?? "") ?? [];
    }).filter(isNew);
    return [tip, ...others.sort((a, b) => Number(forged.has(a.hash)) - Number(forged.has(b.hash)))];
  }

  #grow(branch: Branch, parents: readonly Unit[]): void {
    const forger = this.#forger;
    const { random, forkerBatches, world } = forger.coalition;
    const { splitting, hidden, variants } = this.#style;
    const { audience } = branch;
    if (variants > 0 && (branch.tip?.height ?? -1) + 1 === this.#variantsAt) {
      this.#variantsAt = -1;
      const headers = range(variants).map(() =>
        forger.sign(parents, { batches: [world.pack([random.bytes(8)], true).batch] })
      );
      for (const peer of audience) forger.show(peer, random.shuffled(headers));
    }
    const growing = [branch];
    if (audience.length > 1 && random.chance(splitting)) {
      const part = audience.splice(random.between(1, audience.length - 1));
      growing.push({ audience: part, tip: branch.tip, unshown: [...branch.unshown] });
      this.#branches.push(growing[1]!);
    }
    const secretly = growing.length > 1 ? hidden : 0;
    for (const each of growing) {
      const extend = (on: readonly Unit[], loaded: boolean): void => {
        const unit = forger.build(on, loaded ? forkerBatches(forger.machine) : []);
        if (unit !== undefined) each.unshown.push((each.tip = unit).header);
      };
      extend(parents, growing.length > 1 || parents.length > 0 && parents[0]!.height < 4);
      for (let i = 0; i < secretly; i++) extend([each.tip!], false);
      if (hidden > 0 && this.#branches.length > 1 && random.chance(0.6)) continue;
      const headers = each.unshown.splice(0);
      for (const peer of each.audience) forger.show(peer, headers);
    }
  }
}
