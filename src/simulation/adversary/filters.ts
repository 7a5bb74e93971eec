/** Traitors that run the real member, and spoil what it says. */
import type { Hex } from "../../base/bytes.ts";
import type { Message, Status } from "../../engine/messages.ts";
import { blockHash } from "../../ordering/block.ts";
import { attest, type Seal } from "../../ordering/seal.ts";
import type { Conduct } from "../machine.ts";
import type { Prng } from "../prng.ts";
import type { Coalition } from "./forger.ts";

export function flipped(bytes: Uint8Array): Uint8Array {
  return bytes.with(-1, bytes.at(-1)! ^ 1);
}

/** Decides once for each peer. */
function byPeer<T>(draw: () => T): (peer: Hex) => T {
  const choices = new Map<Hex, T>();
  return (peer) => {
    if (!choices.has(peer)) choices.set(peer, draw());
    return choices.get(peer)!;
  };
}

export function silent(): Conduct {
  return { say: () => undefined, hear: () => undefined };
}

/** Talks to some peers always, to some now and then, and to some never. */
export function selective(random: Prng): Conduct {
  const share = byPeer(() => random.pick([0, 0.5, 0.9, 1]));
  return { say: (peer, message) => random.chance(share(peer)) ? message : undefined };
}

/** One of two machines on one key. It ignores all signs of the other, so that it goes on signing. */
export function twin(): Conduct {
  const ignore = (_: Hex, message: Message): Message | undefined =>
    message.type === "evidence"
      ? undefined
      : message.type === "status"
      ? { ...message, yours: undefined }
      : message;
  return { hear: ignore };
}

/** Keeps bodies, signatures on final blocks, seals and peers' own units from most peers. */
export function withholding(random: Prng): Conduct {
  const favoured = byPeer(() => random.chance(0.3));
  const say = (peer: Hex, message: Message): Message => {
    if (favoured(peer)) return message;
    if (message.type === "status") {
      return { ...message, yours: undefined, final: undefined, seal: undefined };
    }
    if (message.type === "bodies") return { ...message, bodies: [] };
    if (message.type === "seals") return { ...message, seals: [] };
    if (!("parcels" in message)) return message;
    const parcels = message.parcels.map(({ header, bodies }) => (
      { header, bodies: random.chance(0.5) ? [] : bodies.map(flipped) }
    ));
    return { ...message, parcels };
  };
  return { say };
}

/** Another history, with the true signatures or with as many as the traitors can make. */
function falseSeal({ world, random }: Coalition, seal: Seal): Seal {
  const header = { ...seal.header, logLength: seal.header.logLength + 1 };
  const own = world.plan.traitors.map(({ node }) => attest(world.suites[node]!, blockHash(header)));
  const repeated = seal.attestations.map(() => own[0]!);
  return { header, attestations: random.pick([seal.attestations, own, repeated]) };
}

function falseStatus(coalition: Coalition, status: Status): Status {
  const { random, world: { network: { id, founders } } } = coalition;
  const { seal, final, epoch } = status;
  if (random.chance(0.1)) {
    // The end of an epoch that has not ended.
    const empty = { number: 0, level: 1, logLength: 0, batches: 0, bytes: 0 };
    const header = { ...empty, network: id, epoch, previous: id, root: id, next: founders };
    const attestations = founders.keys.map((signer) => ({ signer, signature: random.bytes(64) }));
    return { ...status, epoch: epoch + 1, seal: falseSeal(coalition, { header, attestations }) };
  }
  return {
    ...status,
    epoch: epoch + random.pick([0, 0, 0, 1, 1000]),
    firstEpoch: random.pick([0, 0, epoch + 1]),
    seal: seal && random.chance(0.2) ? falseSeal(coalition, seal) : seal,
    final: final && random.chance(0.2) ? { ...final, signature: flipped(final.signature) } : final,
  };
}

/** Lies to those who catch up: about seals, headers, batches, bodies, and what it has pruned. */
export function falseHistory(coalition: Coalition): Conduct {
  const { random, world } = coalition;
  const spoilOne = <T>(items: readonly T[], spoil: (item: T) => T): T[] => {
    const place = random.below(items.length);
    return items.map((item, i) => i === place ? spoil(item) : item);
  };
  const say = (_: Hex, message: Message): Message | undefined => {
    if (random.chance(0.3)) return message;
    switch (message.type) {
      case "status":
        return falseStatus(coalition, message);
      case "seals":
        return { ...message, seals: spoilOne(message.seals, (seal) => falseSeal(coalition, seal)) };
      case "headers":
        return {
          ...message,
          headers: spoilOne(message.headers, (header) => ({ ...header, bytes: header.bytes + 1 })),
        };
      case "placements": {
        const creator = random.pick(world.suites).publicKey;
        return { ...message, placements: spoilOne(message.placements, (p) => ({ ...p, creator })) };
      }
      case "bodies":
        return { ...message, bodies: spoilOne(message.bodies, flipped) };
      default:
        return message;
    }
  };
  return { say };
}
