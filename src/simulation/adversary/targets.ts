/** How traitors choose among the honest members. */
import type { Hex } from "../../base/bytes.ts";
import type { Machine } from "../machine.ts";
import type { World } from "../world.ts";

/** The one honest member that gets a traitor's units. Counting `turn` up goes round them all. */
export function favouriteOf({ honest }: World, turn: number): Machine {
  return honest[turn % honest.length]!;
}

/** Whether a peer is the favourite, or another traitor. */
export function isFavoured(world: World, turn: number, peer: Hex): boolean {
  return peer === favouriteOf(world, turn).key || !world.machineOf(peer).honest;
}

/** Whether a large batch of this traitor would now delay an honest member's batch. */
export function isWorthLoading(world: World, traitor: Machine): boolean {
  const waiting = world.honest.some((other) => other.up && other.engine.outbox.size > 0);
  return waiting && traitor.engine.outbox.size <= 3;
}
