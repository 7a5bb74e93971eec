import type { Hex } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { Committee } from "../../crypto/committee.ts";
import { checkSeal, type Seal } from "../../ordering/seal.ts";
import { type Context, pageBytesFor } from "../context.ts";
import type { LogTip } from "../log_tip.ts";
import type { HistoryReply } from "../messages.ts";
import type { View } from "../view.ts";
import { EpochDownload } from "./epoch_download.ts";
import type { Fetcher, Outcome, Question, Wish } from "./fetcher.ts";
import { Horizon } from "./horizon.ts";
import type { Intake } from "./intake.ts";
import { type Claims, Keepers } from "./keepers.ts";
import type { Repair } from "./repair.ts";

/** The epoch that the member is in. */
interface Current {
  readonly view: View;
  readonly repair: Repair;
}

/** A reply about an epoch that this member has left since. */
const OUTDATED: Outcome = { bytes: 0, fruitless: false };

/** Brings the log up to the seal of the current epoch, or past it if no peer keeps the epoch. */
export class CatchUp {
  readonly #context: Context;
  readonly #tip: LogTip;
  readonly #fetcher: Fetcher;
  readonly #horizon = new Horizon();
  readonly #keepers: Keepers;
  #view: View;
  #intake: Intake;
  #seal: Seal | undefined;
  #download: EpochDownload | undefined;

  constructor(context: Context, tip: LogTip, { view, repair }: Current, fetcher: Fetcher) {
    this.#context = context;
    this.#tip = tip;
    this.#view = view;
    this.#intake = repair.intake;
    this.#fetcher = fetcher;
    this.#keepers = new Keepers(context, fetcher);
  }

  /** The current epoch's seal, once it is known. */
  get seal(): Seal | undefined {
    return this.#seal;
  }

  /** The log length that seals have proved, while the log is shorter. */
  get target(): number | undefined {
    const target = this.#horizon.newest?.logLength ?? 0;
    return target > this.#tip.length ? target : undefined;
  }

  /** Whether a seal proves the current epoch to be over. */
  get behind(): boolean {
    return (this.#horizon.newest?.epoch ?? -1) >= this.#view.epoch;
  }

  enter({ view, repair }: Current): void {
    this.#view = view;
    this.#intake = repair.intake;
    this.#seal = this.#download = undefined;
    this.#keepers.enterEpoch(this.behind);
  }

  /** Takes a seal of the current epoch that is already verified. */
  adopt(seal: Seal): void {
    if (this.#seal !== undefined) return;
    this.#seal = seal;
    this.#download = new EpochDownload(this.#context, this.#tip, this.#intake, seal);
    this.#horizon.note(seal, this.#view.committee);
  }

  /** Verifies the current epoch's seal and later ones, each against the committee before it. */
  offer(peer: Hex, seals: readonly Seal[]): void {
    const { network, suite: { verify } } = this.#context;
    let { epoch, committee } = this.#view;
    for (const seal of seals) {
      if (seal === seals[0] ? seal.header.epoch !== epoch : seal.header.epoch <= epoch) {
        throw new AlephError("invalid", "it served seals out of order");
      }
      checkSeal(seal, { network: network.id, committee, verify });
      if (seal === seals[0]) this.adopt(seal);
      this.#horizon.note(seal, committee, peer);
      ({ epoch, next: committee } = seal.header);
    }
  }

  /** `sources` are those of a follower's chosen sources that have pruned the epoch. */
  tick(sources: Committee | undefined): void {
    this.#horizon.sources = sources;
    const claims = this.#keepers.claims(this.#view.epoch);
    const ahead = [...claims.keepers, ...claims.pruners];
    const download = this.#download;
    // A peer's newest seal matters only for deciding what can be skipped.
    const asked = ahead.filter((peer) =>
      download === undefined || (claims.pruners.length > 0 && this.#hasNewerSeal(peer))
    );
    this.#fetcher.schedule("seals", asked.map((peer) => this.#wishSeals(peer)));
    if (download === undefined) return;

    download.append(true);
    // The members that pruned an epoch's messages keep its blocks only within the duplicate window.
    const skippable = this.#endsBeforeWindow();
    const awaited = skippable || download.awaitsBodies ? download.awaitedBytes : undefined;
    const witnesses = [
      ...this.#horizon.committees,
      ...skippable ? [] : this.#lastWitnesses(claims),
    ];
    if (this.#keepers.givesUp(claims, witnesses, awaited)) {
      if (skippable && !download.done) return this.#tip.skipTo(this.#seal!.header);
      download.append(false);
    }
    if (download.done) return;
    const peers = download.awaitsBodies ? claims.keepers : ahead;
    this.#fetcher.schedule("history", peers.map((peer) => this.#wishPage(peer, download)));
  }

  /**
   * After a change of members, fewer than f+1 of those that have passed an epoch may be left. If the rest
   * of a quorum is behind too, each one's word counts. One may lie, so only a member that prunes goes by it,
   * and only for messages: an epoch is never skipped on it.
   */
  #lastWitnesses({ epoch, keepers, pruners }: Claims): Committee[] {
    const { archive, peers, suite } = this.#context;
    const { newest } = this.#horizon;
    if (!archive.prunes || newest === undefined || newest.epoch <= epoch) return [];
    const { keys, quorum } = newest.next;
    if (keys.join() === this.#view.committee.keys.join()) return [];
    const lacking = keys.filter((key) =>
      key === suite.publicKey || (peers.get(key) !== undefined && !keepers.includes(key))
    );
    if (lacking.length < quorum) return [];
    return pruners.filter((key) => keys.includes(key)).map((key) => new Committee([key]));
  }

  /** Whether a peer claims to have passed a seal that it has not served. */
  #hasNewerSeal(peer: Hex): boolean {
    return this.#horizon.epochOf(peer) < (this.#context.peers.get(peer)?.epoch ?? 0) - 1;
  }

  /**
   * After a jump no block can be built until the duplicate window is whole again. So the window counts
   * from a seal that an honest member has passed, which can then supply all of it.
   */
  #endsBeforeWindow(): boolean {
    const windowStart = this.#horizon.sureLength - this.#context.network.duplicateWindow;
    return this.#seal!.header.logLength <= windowStart;
  }

  #wishSeals(peer: Hex): Wish {
    const { epoch } = this.#view;
    const take = (reply: HistoryReply): Outcome => {
      if (epoch !== this.#view.epoch) return OUTDATED;
      const seals = reply.type === "seals" ? reply.seals : [];
      this.offer(peer, seals);
      return { bytes: 0, fruitless: seals.length === 0 || this.#hasNewerSeal(peer) };
    };
    return { peer, make: (id): Question => ({ request: { type: "getSeals", id, epoch }, take }) };
  }

  #wishPage(peer: Hex, download: EpochDownload): Wish {
    const { records } = this.#context;
    const pageBytes = pageBytesFor(this.#context, peer);
    const make = (id: number): Question => {
      const page = download.nextPage(peer, pageBytes);
      const take = (reply: HistoryReply): Outcome => {
        if (download !== this.#download) return OUTDATED;
        const { bytes, verified, fresh, whole } = page.take(reply);
        if (fresh > 0) this.#fetcher.noteDelivery("history", peer, () => fresh);
        if (verified > 0) {
          const roundTrip = records.typicalRoundTrip(this.#horizon.committees[0]!);
          this.#keepers.noteServed(peer, this.#view.epoch, verified, whole ? roundTrip : 0);
        }
        return { bytes, fruitless: bytes === 0, goesOn: bytes > 0 && download.isWithinBlock(peer) };
      };
      return { request: { ...page.range, id }, take };
    };
    return { peer, bulkBytes: Math.max(pageBytes, download.awaitedBytes), make };
  }
}
