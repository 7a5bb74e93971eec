import { type Hex, toHex } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import type { Header } from "../../poset/header.ts";
import type { Conduct } from "../machine.ts";
import { range } from "../plan.ts";
import { FAR_HEIGHT, type Forger } from "./forger.ts";

/**
 * Sends units from the far future whose parents do not exist, under a sponsor whose chain it serves a
 * little at a time and never completes. It also floods each peer with requests.
 */
export function dangler(forger: Forger, volume: number): Conduct {
  const { random } = forger.coalition;
  const flooded = new WeakSet<object>();
  let made: { epoch: number; headers: Header[] } | undefined;
  const nowhere = (height: number): Pick<Header, "hash" | "height"> => (
    { hash: toHex(random.bytes(32)), height }
  );
  const make = (): Header[] => {
    let sponsor = forger.sign([nowhere(FAR_HEIGHT)]);
    for (let i = 0; i < Math.max(volume, 60); i++) sponsor = forger.sign([sponsor]);
    return [sponsor, ...range(volume).map((i) => forger.sign([nowhere(2 * FAR_HEIGHT + i)]))];
  };
  return {
    hear(peer: Hex, message: Message): Message | undefined {
      if (message.type !== "getAncestors" || random.chance(0.1)) return message;
      forger.serve(peer, message, 1 + (volume >> 2));
      // The next page follows unasked.
      const sent = forger.coalition.forged.get(message.wanted[0]!);
      if (sent && volume < 4) forger.serve(peer, { ...message, wanted: sent.parents }, 1);
      return undefined;
    },
    act(): void {
      const { machine, self, union: { epoch } } = forger;
      if (self === undefined) return;
      if (made?.epoch !== epoch) made = { epoch, headers: make() };
      for (const [peer, end] of machine.ends) {
        if (flooded.has(end) || !random.chance(0.2)) continue;
        flooded.add(end);
        forger.show(peer, random.chance(0.5) ? made.headers : made.headers.toReversed());
        for (let id = 0; id < volume; id++) machine.send(peer, { type: "getSeals", id, epoch: 0 });
      }
    },
  };
}
