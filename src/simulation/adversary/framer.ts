import type { Hex } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import { signHeader } from "../../poset/header.ts";
import type { Conduct } from "../machine.ts";
import type { Forger } from "./forger.ts";

/** Shows members their own units, true and counterfeit, to make them believe that their key forked. */
export function framer(forger: Forger, volume: number): Conduct {
  const { random, views } = forger.coalition;
  const lieTo = (victim: Hex): Message | undefined => {
    const { union: { poset, committee, genesis, epoch }, machine } = forger;
    const member = committee.indexOf(victim);
    const unit = member === undefined ? undefined : poset.newest(member);
    if (unit === undefined) return undefined;
    const genuine = unit.header.bytes;
    const draft = { ...unit.header, approval: committee, batches: [] };
    const counterfeit = signHeader(draft, genesis, machine.suite).bytes;
    const outdated = views.unions[epoch - 1]?.poset.newest(0)?.header.bytes ?? counterfeit;
    const status = machine.engine.epoch.statusFor(victim);
    return random.pick<Message>([
      { type: "evidence", epoch, headers: [genuine, counterfeit] },
      { type: "evidence", epoch, headers: [genuine, unit.dealingUnit.header.bytes] },
      { type: "push", epoch, parcels: [forger.parcelOf(unit.header)] },
      { type: "push", epoch, parcels: [{ header: counterfeit, bodies: [] }] },
      { ...status, yours: random.pick([counterfeit, outdated]) },
    ]);
  };
  return {
    act(): void {
      const { peers, machine } = forger;
      if (volume === 0 || peers.length === 0 || !random.chance(0.2)) return;
      const victim = random.pick(peers);
      const lie = lieTo(victim);
      if (lie === undefined) return;
      volume--;
      machine.send(victim, lie);
    },
  };
}
