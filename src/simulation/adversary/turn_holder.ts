import { type Hex, KiB, MiB } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import { submit } from "../clients.ts";
import type { Conduct } from "../machine.ts";
import { FAR_HEIGHT, type Forger } from "./forger.ts";
import { isFavoured, isWorthLoading } from "./targets.ts";

export const UNIT_BYTES: number = 64 * KiB;

/**
 * Gives large units to one honest member. It makes the others wait for its push, which comes late or
 * never, and for its replies, which are slow, announce false sizes and carry junk.
 */
export function turnHolder({ coalition: { random, world }, machine }: Forger): Conduct {
  const { agenda, plan } = world;
  const holdMs = random.pick([2, 11, 40, 1100]) * plan.delayMs;
  const lateMs = random.pick([Infinity, Infinity, 6, 12]) * plan.delayMs;
  const claims = (): number[] =>
    machine.engine.view.committee.keys.map((key) => key === machine.key ? 0 : FAR_HEIGHT);
  let loadedAt = -Infinity;
  return {
    say(peer: Hex, message: Message): Message | undefined {
      if (isFavoured(world, 0, peer)) return message;
      if (message.type === "status") return { ...message, heights: claims() };
      if (message.type !== "push") return message;
      if (lateMs < Infinity) agenda.after(lateMs, () => machine.send(peer, message));
      return undefined;
    },
    hear(peer: Hex, message: Message): Message | undefined {
      if (isFavoured(world, 0, peer) || message.type !== "getUnits") return message;
      const { epoch, heights } = message;
      const creator = random.below(heights.length);
      const next = { creator, height: heights[creator]!, size: 15 * MiB + random.below(MiB) };
      const known = machine.engine.view.poset.units[0]?.header.bytes;
      const junk = known && random.chance(0.1) && epoch === machine.engine.view.epoch;
      const parcels = junk ? [{ header: known, bodies: [new Uint8Array(8 * KiB)] }] : [];
      const reply: Message = { type: "units", epoch, parcels, more: true, heights: claims(), next };
      agenda.after((message.limit ?? MiB) < MiB ? 0 : holdMs, () => machine.send(peer, reply));
      return undefined;
    },
    act(): void {
      const rested = agenda.now > loadedAt + 8 * plan.delayMs;
      if (!rested || !isWorthLoading(world, machine)) return;
      loadedAt = agenda.now;
      submit(machine, world.pack([new Uint8Array(UNIT_BYTES)], false));
    },
  };
}
