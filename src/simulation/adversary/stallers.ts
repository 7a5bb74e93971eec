/** Traitors that run the real member and say nothing false, but choose whom to tell, and when. */
import type { Hex } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import { submit } from "../clients.ts";
import type { Conduct, Machine } from "../machine.ts";
import { FAR_HEIGHT, type Forger } from "./forger.ts";
import { favouriteOf, isFavoured, isWorthLoading } from "./targets.ts";

/** How long a dripping traitor sits on a reply. */
const DRIP_MS = [200, 1500, 5000];

/**
 * Gives each of its units to one honest member, so that the others lack a parent of that member's
 * next unit. They get it never, or a few delays late. Some such traitors change their favourite with
 * each unit, and some load their units with `volume` KiB.
 */
export function favouring(
  { coalition: { random, world }, machine }: Forger,
  volume: number,
): Conduct {
  const rotates = random.chance(0.5);
  const lateness = random.pick([Infinity, Infinity, 1, 1.9, 2.9, 4]) * world.plan.delayMs;
  const loadBytes = random.chance(0.25) ? volume * 1024 : 0;
  const withheld = new Map<Hex, Message[]>();
  const release = (peer: Hex, count: number): void => {
    for (const message of withheld.get(peer)?.splice(0, count) ?? []) machine.send(peer, message);
  };
  return {
    say(peer: Hex, message: Message): Message | undefined {
      if (message.type !== "push") return "parcels" in message ? undefined : message;
      const turn = machine.node + (rotates ? machine.engine.view.own?.height ?? 0 : 0);
      if (isFavoured(world, turn, peer)) {
        release(peer, Infinity);
        return message;
      }
      if (!rotates && lateness === Infinity) return undefined;
      withheld.set(peer, [...withheld.get(peer) ?? [], message]);
      if (lateness < Infinity) {
        world.agenda.after(lateness, () => release(peer, withheld.get(peer)!.indexOf(message) + 1));
      }
      return undefined;
    },
    act(): void {
      if (loadBytes === 0 || !isWorthLoading(world, machine)) return;
      submit(machine, world.pack([new Uint8Array(loadBytes)], false));
    },
  };
}

/**
 * Holds back its primes from some members for a delay or two, so that the first vote on them is split.
 * Some such traitors do it on every level, and some only now and then.
 */
export function splitting({ coalition: { random, world }, machine }: Forger): Conduct {
  const period = random.pick([1, 1, 2, 4, 7]);
  const lags = world.machines.map(() => random.pick([0, 0.5, 1, 1.5, 2, 2.5]) * world.plan.delayMs);
  return {
    say(peer: Hex, message: Message): Message | undefined {
      const level = machine.engine.view.own?.level ?? 0;
      if (message.type !== "push" || level % period !== 0) return message;
      world.agenda.after(lags[world.machineOf(peer).node]!, () => machine.send(peer, message));
      return undefined;
    },
  };
}

/** Claims to have much, favours one member, and answers a request by connecting anew. */
export function reconnecting({ coalition: { world }, machine }: Forger): Conduct {
  return {
    say(peer: Hex, message: Message): Message | undefined {
      if (message.type === "status") {
        return {
          ...message,
          heights: message.heights.map((height) => (height + FAR_HEIGHT) >>> 0),
        };
      }
      const favoured = peer === favouriteOf(world, machine.node).key;
      return message.type !== "push" || favoured ? message : undefined;
    },
    hear(peer: Hex, message: Message): Message | undefined {
      if (!["getUnits", "getBodies", "getPlacements"].includes(message.type)) return message;
      const end = machine.ends.get(peer);
      if (end !== undefined) world.agenda.after(0, () => world.links.close(end));
      return undefined;
    },
  };
}

function firstItemOf(reply: Message): Message | undefined {
  switch (reply.type) {
    case "bodies":
      return { ...reply, bodies: reply.bodies.slice(0, 1) };
    case "headers":
      return { ...reply, headers: reply.headers.slice(0, 1) };
    case "units":
      return { ...reply, parcels: reply.parcels.slice(0, 1), more: true };
    default:
      return undefined;
  }
}

/** Serves one valid item at a time, slowly, and stops creating once the network has healed. */
export function dripping({ coalition: { random, world }, machine }: Forger): Conduct {
  const pause = random.pick(DRIP_MS);
  const { plan, agenda } = world;
  return {
    say(peer: Hex, message: Message): Message | undefined {
      if (message.type === "push" && agenda.now > plan.duration * plan.delayMs) return undefined;
      const drop = firstItemOf(message);
      if (drop === undefined) return message;
      const end = machine.ends.get(peer);
      agenda.after(pause, () => end === machine.ends.get(peer) && machine.send(peer, drop));
      return undefined;
    },
  };
}

/**
 * Waits until a member has fallen behind, keeps its signature on a final block to itself, and so
 * alone has that seal. It shows the seal to the straggler, and falls silent once that has followed it.
 */
export function hidingSeals({ coalition: { random, world }, machine }: Forger): Conduct {
  const lead = random.between(1, 3);
  let plot: { victim: Machine; epoch: number } | undefined;
  let over = false;
  return {
    say(peer: Hex, message: Message): Message | undefined {
      if (plot === undefined) return message;
      const { victim, epoch } = plot;
      over ||= victim.up && victim.engine.view.epoch >= epoch;
      if (over) return undefined;
      if (peer === victim.key) return message;
      if (message.type === "seals" || ("epoch" in message && message.epoch > epoch)) {
        return undefined;
      }
      return message.type === "status" ? { ...message, final: undefined } : message;
    },
    act(): void {
      const { epoch } = machine.engine.view;
      const victim = world.honest.find((other) =>
        (other.up ? other.engine.view.epoch : 0) + lead < epoch
      );
      if (victim !== undefined) plot ??= { victim, epoch };
    },
  };
}
