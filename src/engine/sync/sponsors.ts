import type { Hex } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { type Context, pageBytesFor } from "../context.ts";
import { type Parcel, totalParcelBytes } from "../messages.ts";
import type { Load, View } from "../view.ts";
import type { Fetcher, Question, Wish } from "./fetcher.ts";
import type { Intake } from "./intake.ts";
import { Sponsorship } from "./sponsorship.ts";

/** One peer's sponsorships in this epoch. It outlives the peer's connections. */
class Slot {
  sponsorship: Sponsorship | undefined;
  /** The records of its last sponsorship that are still on disk. The next one waits for them to go. */
  leftovers = 0;
  /** The count of staged pages at which its sponsorship last found nothing to copy. */
  copiedUpTo = -1;
  /** It has left a cone unfinished or invalid. It could do so again and again, so it gets no more copies. */
  failedCone = false;
  lacksForks = false;
}

/** Runs one sponsorship a peer: asks for its pages, shares them with the others, and cleans up. */
export class Sponsors {
  readonly #context: Context;
  readonly #view: View;
  readonly #intake: Intake;
  readonly #fetcher: Fetcher;
  readonly #slots = new Map<Hex, Slot>();
  #stagedPages = 0;
  /**
   * A cone of this epoch was large, or more than a small reply came in vain. Even a first request can bring
   * a large unit, so peers then take turns.
   */
  #takesTurns = false;

  constructor(context: Context, view: View, intake: Intake, fetcher: Fetcher) {
    this.#context = context;
    this.#view = view;
    this.#intake = intake;
    this.#fetcher = fetcher;
    fetcher.clear("ancestors");
  }

  of(peer: Hex): Sponsorship | undefined {
    return this.#slots.get(peer)?.sponsorship;
  }

  /** Whether a peer's last gap was a forker's unit. The next is likely one too, which a sync would not bring. */
  lacksForks(peer: Hex): boolean {
    return this.#slots.get(peer)?.lacksForks ?? false;
  }

  start(peer: Hex, sponsor: Load | undefined): void {
    const slot = this.#slots.get(peer) ?? new Slot();
    slot.lacksForks = false;
    if (sponsor === undefined || slot.leftovers > 0) return;
    slot.sponsorship = new Sponsorship(this.#context, this.#view, this.#intake, peer, sponsor);
    this.#slots.set(peer, slot);
    this.#stagedPages++;
    this.#context.out.wake(this.#context.now);
  }

  onAncestors(peer: Hex, parcels: readonly Parcel[]): void {
    const sponsorship = this.of(peer);
    // A page that was asked for may pass the limit, and no other.
    const welcome = this.#fetcher.isAsked("ancestors", peer) || sponsorship?.hasRoom();
    const bytes = totalParcelBytes(parcels);
    const small = this.#context.records.of(peer).smallBytes(this.#view.committee.size);
    if (welcome && sponsorship?.receive(parcels)) this.#stagedPages++;
    else this.#takesTurns ||= bytes > small;
    // An honest peer holds the whole cone of what it sends, so only an empty page is a refusal. Any other
    // may have been overtaken, which a faulty member can do to every page.
    const refused = parcels.length === 0;
    this.#fetcher.noteReply("ancestors", peer, { bytes, fruitless: refused });
    if (sponsorship?.collecting && refused) this.discard(peer);
  }

  /** Drops the units that a peer has failed to complete. Its next status shows again what it has. */
  discard(peer: Hex): void {
    const slot = this.#slots.get(peer);
    if (slot?.sponsorship !== undefined) {
      slot.failedCone = true;
      this.#end(slot, slot.sponsorship);
    }
    this.#intake.discard(peer);
  }

  /** Returns the peers that it has worked for. */
  tick(): Set<Hex> {
    const busy = new Set<Hex>();
    const wishes: Wish[] = [];
    for (const [peer, slot] of this.#slots) {
      if (slot.sponsorship !== undefined) {
        const wish = this.#advance(peer, slot, slot.sponsorship);
        if (wish !== undefined) wishes.push(wish);
      } else if (slot.leftovers > 0) this.#unstage(peer, slot);
      else continue;
      busy.add(peer);
    }
    this.#fetcher.schedule("ancestors", wishes);
    return busy;
  }

  #advance(peer: Hex, slot: Slot, sponsorship: Sponsorship): Wish | undefined {
    this.#takesTurns ||= sponsorship.isLarge;
    try {
      if (sponsorship.advance()) {
        this.#end(slot, sponsorship);
        slot.lacksForks = sponsorship.foundForks;
        return undefined;
      }
      const wantsMore = (): boolean => sponsorship.collecting && sponsorship.hasRoom();
      if (wantsMore()) this.#copy(peer, slot, sponsorship);
      if (!wantsMore()) return undefined;
      const page = pageBytesFor(this.#context, peer);
      const make = (): Question => ({ request: sponsorship.request(page) });
      const bulkBytes = this.#takesTurns ? Math.max(page, sponsorship.largestBytes) : undefined;
      return { peer, bulkBytes, make };
    } catch (error) {
      if (!(error instanceof AlephError) || error.code !== "invalid") throw error;
      this.#context.out.drops.push({ peer, reason: error.message });
    }
  }

  /** Peers' cones are mostly the same, so what came for one need not come again for another. */
  #copy(peer: Hex, slot: Slot, sponsorship: Sponsorship): void {
    if (slot.failedCone || slot.copiedUpTo === this.#stagedPages) return;
    // A page that was asked for may pass the limit, so a copy must not do so before it.
    if (this.#fetcher.isAsked("ancestors", peer)) return;
    const others = this.#slots.keys().filter((key) => key !== peer && this.of(key));
    const copied = sponsorship.copyFrom(others.toArray());
    for (const [key, bytes] of copied) {
      this.#fetcher.noteDelivery("ancestors", key, (other) => other === peer ? bytes : 0);
    }
    if (copied.size === 0) slot.copiedUpTo = this.#stagedPages;
    else this.#context.out.wake(this.#context.now);
  }

  #end(slot: Slot, { records }: Sponsorship): void {
    slot.leftovers = records;
    slot.sponsorship = undefined;
    this.#context.out.wake(this.#context.now);
  }

  /** A false cone may have a million units, so it is deleted a page at a time. */
  #unstage(peer: Hex, slot: Slot): void {
    const { out, now, tuning } = this.#context;
    out.writes.push({ type: "unstage", peer, records: tuning.pageUnits });
    slot.leftovers -= tuning.pageUnits;
    out.wake(now);
  }
}
