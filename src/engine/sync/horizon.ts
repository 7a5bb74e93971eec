import type { Hex } from "../../base/bytes.ts";
import type { Committee } from "../../crypto/committee.ts";
import type { Seal } from "../../ordering/seal.ts";
import { largest } from "../../poset/validation.ts";

type Sealed = Seal["header"];

/** How far verified seals show the log to go, and which peers have got how far. */
export class Horizon {
  /** For a follower that may reach no member: the nodes whose word counts as well. */
  sources: Committee | undefined;
  #newest: { readonly header: Sealed; readonly signers: Committee } | undefined;
  /** By peer, the newest seal that it has served. */
  readonly #passed = new Map<Hex, Sealed>();

  /** The final block of the newest seal, which perhaps only a faulty member holds. */
  get newest(): Sealed | undefined {
    return this.#newest?.header;
  }

  /**
   * The committees whose word counts: the one in office, and the one before, because right after a
   * change too few of the new members may have caught up.
   */
  get committees(): Committee[] {
    if (this.#newest === undefined) return [];
    const members = [this.#newest.header.next, this.#newest.signers];
    return this.sources ? [...members, this.sources] : members;
  }

  /** The log length at a seal that f+1 members have passed, and so at least one honest member. */
  get sureLength(): number {
    return Math.max(
      0,
      ...this.committees.map(({ keys, faulty }) =>
        largest(keys.map((key) => this.#passed.get(key)?.logLength ?? 0), faulty + 1)!
      ),
    );
  }

  /** The epoch of the newest seal that a peer has served. */
  epochOf(peer: Hex): number {
    return this.#passed.get(peer)?.epoch ?? -1;
  }

  /** Takes a verified seal, and the peer that served it. */
  note({ header }: Seal, signers: Committee, peer?: Hex): void {
    if (header.epoch > (this.newest?.epoch ?? -1)) this.#newest = { header, signers };
    if (peer !== undefined && header.epoch > this.epochOf(peer)) this.#passed.set(peer, header);
  }
}
