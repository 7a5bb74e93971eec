import { type Hex, KiB, MiB } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import { submit } from "../clients.ts";
import type { Conduct } from "../machine.ts";
import type { Forger } from "./forger.ts";

export const UNIT_BYTES: number = 64 * KiB;
const FAR_HEIGHT = 1_000_000;

/**
 * Gives large units to one honest member. It makes the others wait for its push, which comes late or
 * never, and for its replies, which are slow, announce false sizes and carry junk.
 */
export function turnHolder({ cabal: { random, world }, machine }: Forger): Conduct {
  const { agenda, plan } = world;
  const holdMs = random.pick([2, 11, 40, 1100]) * plan.delayMs;
  const lateMs = random.pick([Infinity, Infinity, 6, 12]) * plan.delayMs;
  const isFavoured = (peer: Hex): boolean =>
    peer === world.honest[0]!.key || !world.machineOf(peer).honest;
  const claims = (): number[] =>
    machine.engine.view.committee.keys.map((key) => key === machine.key ? 0 : FAR_HEIGHT);
  let loadedAt = -Infinity;
  return {
    say(peer: Hex, message: Message): Message | undefined {
      if (isFavoured(peer)) return message;
      if (message.type === "status") return { ...message, heights: claims() };
      if (message.type !== "push") return message;
      if (lateMs < Infinity) agenda.after(lateMs, () => machine.send(peer, message));
      return undefined;
    },
    hear(peer: Hex, message: Message): Message | undefined {
      if (isFavoured(peer) || message.type !== "getUnits") return message;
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
      const others = world.honest.some((other) => other.up && other.engine.outbox.size > 0);
      const rested = agenda.now > loadedAt + 8 * plan.delayMs;
      if (!others || !rested || machine.engine.outbox.size > 3) return;
      loadedAt = agenda.now;
      submit(machine, world.pack([new Uint8Array(UNIT_BYTES)], false));
    },
  };
}
