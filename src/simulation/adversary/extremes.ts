import { type Hex, toHex } from "../../base/bytes.ts";
import type { Message } from "../../engine/messages.ts";
import { encodeMessage } from "../../transport/wire.ts";
import type { Conduct } from "../machine.ts";
import type { Prng } from "../prng.ts";
import type { Forger } from "./forger.ts";

const U32 = 2 ** 32 - 1;
const EXTREMES = [2 ** 48 - 1, U32, U32, U32 - 1, 255, 0];

/** A copy in which some of the numbers are extreme. */
function spoilt<T>(value: T, random: Prng): T {
  if (typeof value === "number") return random.chance(0.15) ? random.pick(EXTREMES) as T : value;
  if (Array.isArray(value)) return value.map((item) => spoilt(item, random)) as T;
  if (value?.constructor !== Object) return value;
  const fields = Object.entries(value).map(([name, field]) => [name, spoilt(field, random)]);
  return Object.fromEntries(fields);
}

function fitsTheWire(message: Message): boolean {
  try {
    return encodeMessage(message).length > 0;
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}

/** Puts the largest and smallest values of their fields into messages and units that are otherwise sound. */
export function extremes(forger: Forger, volume: number): Conduct {
  const { machine, coalition: { random } } = forger;
  return {
    say(_: Hex, sound: Message): Message {
      const next = { creator: 0, height: U32 - 1, size: random.pick(EXTREMES) };
      const cut = sound.type === "units" && random.chance(0.5)
        ? { ...sound, more: true, next }
        : sound;
      const message = random.chance(0.5) ? spoilt(cut, random) : cut;
      return fitsTheWire(message) ? message : sound;
    },
    act(): void {
      const { self, peers, union: { epoch } } = forger;
      if (self === undefined || peers.length === 0 || volume === 0 || !random.chance(0.05)) return;
      volume--;
      const [peer, height] = [random.pick(peers), U32 - random.between(1, 2)];
      const [a, b] = [0, 1].map(() => forger.sign([{ hash: toHex(random.bytes(32)), height }]));
      forger.show(peer, [a!]);
      if (random.chance(0.3)) {
        machine.send(peer, { type: "evidence", epoch, headers: [a!.bytes, b!.bytes] });
      }
    },
  };
}
