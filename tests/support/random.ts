import { createHash } from "node:crypto";

/** A seeded stream of whole numbers below a bound. */
export function seeded(seed: number) {
  let block = new Uint8Array(0);
  let used = 0;
  return (bound: number) => {
    if (used === block.length) {
      block = new Uint8Array(createHash("sha256").update(`${seed}`).update(block).digest());
      used = 0;
    }
    return new DataView(block.buffer).getUint32((used += 4) - 4) % bound;
  };
}
