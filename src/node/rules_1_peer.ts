import type { Message } from "../engine/messages.ts";
import type { BlockHeader } from "../ordering/block.ts";

function isOfRules1({ time }: BlockHeader): boolean {
  return time === undefined;
}

/**
 * What a peer of wire version 1 can read of a message, once this member's `epoch` runs later rules.
 * It would take their units and blocks for malformed, and hang up. Without them it can still fetch the
 * log up to the seal that changed the rules, where it stands aside.
 */
export function forRules1Peer(message: Message, epoch: number): Message | undefined {
  switch (message.type) {
    case "status": {
      if (message.epoch < epoch) return message;
      const seal = message.seal && isOfRules1(message.seal.header) ? message.seal : undefined;
      return { ...message, seal, heights: [], yours: undefined, final: undefined };
    }
    case "seals":
      return { ...message, seals: message.seals.filter(({ header }) => isOfRules1(header)) };
    case "units":
    case "ancestors":
    case "push":
    case "evidence":
      return message.epoch < epoch ? message : undefined;
    default:
      return message;
  }
}
