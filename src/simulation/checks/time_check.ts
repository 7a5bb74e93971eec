import type { Delivery } from "../../engine/effects.ts";
import type { Block } from "../../ordering/block.ts";
import type { Machine } from "../machine.ts";
import type { Union } from "../union.ts";
import type { Observer, World } from "../world.ts";
import { violated } from "./violation.ts";

/** A block's time never falls, and lies between two readings of honest clocks. */
export class TimeCheck implements Observer {
  readonly #world: World;
  /** The highest that any honest clock has shown. */
  #latest = 0;

  constructor(world: World) {
    this.#world = world;
  }

  flushed(machine: Machine): void {
    if (machine.honest) this.#latest = Math.max(this.#latest, machine.wallClock);
  }

  delivered(machine: Machine, delivery: Delivery): void {
    if (!machine.honest || delivery.type !== "block") return;
    for (const each of this.#world.honest) this.flushed(each);
    const { time = 0, number } = delivery.block.header;
    if (time > this.#latest) violated("time", `block ${number} is ahead of every honest clock`);
  }

  /** A timing unit's cone holds f+1 honest members' units of the level below it, or later ones. */
  conclude(blocks: readonly Block[], unions: readonly Union[]): void {
    blocks.forEach(({ header: { time, epoch, level, number } }, i) => {
      if ((time ?? 0) < (blocks[i - 1]?.header.time ?? 0)) {
        violated("time", `the time falls at block ${number}`);
      }
      const union = unions[epoch];
      if (union === undefined || union.poset.level < level) return;
      const { poset, committee } = union;
      if ((time !== undefined) !== committee.rules > 1) {
        violated("time", `block ${number} is not of its epoch's rules`);
      }
      const clocks = poset.units
        .filter((unit) =>
          unit.level >= level - 1 && this.#world.machineOf(committee.keys[unit.creator]!).honest
        )
        .map(({ header }) => header.clock ?? 0);
      if (clocks.every((clock) => (time ?? 0) < clock)) {
        violated("time", `block ${number} is behind every honest clock`);
      }
    });
  }
}
