import type { Hex } from "../../base/bytes.ts";
import { signVoucher } from "../../engine/barrier/voucher.ts";
import type { Message, Voucher } from "../../engine/messages.ts";
import type { Conduct } from "../machine.ts";
import type { Forger } from "./forger.ts";

/**
 * Answers a follower's barrier at once: with its own voucher for too short or too long a log, with one in
 * each member's name, or with those that it has seen for earlier nonces. At volume 0 it always vouches
 * for an empty log, and so is never caught lying.
 */
export function falseSignatures(
  { coalition: { random, world }, machine }: Forger,
  volume: number,
): Conduct {
  const seen = new Map<Hex, Voucher>();
  return {
    hear(peer: Hex, message: Message): Message | undefined {
      if (message.type === "voucher") seen.set(message.signer, message);
      if (message.type !== "getVoucher") return message;
      const { nonce } = message;
      if (volume === 0) {
        return void machine.send(peer, signVoucher(machine.suite, world.network.id, nonce, 0));
      }
      if (random.chance(0.3)) return message;
      const own = signVoucher(machine.suite, world.network.id, nonce, random.pick([0, 2 ** 40]));
      const vouchers = random.pick([
        [own, own],
        machine.engine.view.committee.keys.map((signer) => ({ ...own, signer })),
        [...seen.values()],
        [...seen.values()].map((voucher) => ({ ...voucher, nonce })),
      ]);
      for (const voucher of vouchers) machine.send(peer, voucher);
      return undefined;
    },
  };
}
