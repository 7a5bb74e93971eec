import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { type Approval, openApproval } from "../config/approval.ts";
import { committeeOf, type Roster } from "../config/peers_file.ts";
import type { CommitteeStatus } from "../contract/status.ts";
import type { Committee } from "../crypto/committee.ts";
import type { Engine } from "../engine/engine.ts";
import type { View } from "../engine/view.ts";
import type { Store } from "../store/store.ts";
import type { Contact } from "../transport/link.ts";

/** Who belongs to the network now, from the peers file, the log's seals and the operator's approval. */
export class Membership {
  #roster: Roster;
  readonly #self: Hex;
  readonly #store: Store;
  #approval: Approval | undefined;
  /** The members as earlier approvals named them, since the peers file may not list them yet. */
  #named: readonly Contact[] = [];

  constructor(roster: Roster, self: Hex, store: Store) {
    this.#roster = roster;
    this.#self = self;
    this.#store = store;
    this.#approval = store.approval.value && openApproval(store.approval.value, self);
  }

  setRoster(roster: Roster): void {
    this.#roster = roster;
  }

  /** The committee that the operator wants next. */
  get wanted(): Committee | undefined {
    const approval = this.#approval;
    if (approval?.generation !== this.#generation()) return undefined;
    const inOffice = this.#store.history.lastSeal?.header.next ?? this.#roster.network.founders;
    return committeeOf(approval.peers, inOffice.rules);
  }

  /** A key's name and URL. The peers file has the last word. */
  contactOf(publicKey: Hex): Contact {
    return [...this.#roster.peers, ...this.#approval?.peers ?? [], ...this.#named]
      .find((peer) => peer.publicKey === publicKey) ?? { publicKey, name: publicKey.slice(0, 8) };
  }

  /**
   * The other nodes that may connect: members, members to be, and those in the peers file, which may be
   * ahead of this node's log. A key that has left the committee is refused even if the file has it.
   * Members to be are not dialled, since the key that one replaces may still answer at its URL, and a
   * node that has left dials nobody.
   */
  contacts({ view: { committee, sequencer }, state }: Engine): Contact[] {
    const past = [
      this.#roster.network.founders,
      ...this.#store.history.handovers().map((s) => s.header.next),
    ];
    const wasMember = (key: Hex): boolean => past.some((c) => c.indexOf(key) !== undefined);
    const known = [
      ...this.#roster.peers.map((peer) => peer.publicKey).filter((key) => !wasMember(key)),
      ...committee.keys,
    ];
    const dialled = state === "observing" && wasMember(this.#self) ? [] : known;
    const keys = new Set([...known, ...sequencer.approved?.keys ?? [], ...this.wanted?.keys ?? []]);
    keys.delete(this.#self);
    return [...keys].map((key) => this.contactOf(key))
      .map(({ url, ...contact }) =>
        dialled.includes(contact.publicKey) ? { ...contact, url } : contact
      );
  }

  /** A member cannot order what it still holds when it leaves, so its own vote to go closes its door. */
  checkStaying(): void {
    const peers = this.#approval?.peers;
    if (peers?.every((peer) => peer.publicKey !== this.#self) && this.wanted !== undefined) {
      throw new AlephError(
        "unavailable",
        "this node's operator has approved a committee without it; submit to another member",
      );
    }
  }

  /** Checks and stores the operator's approval. */
  approve(bytes: Uint8Array, { self, committee }: View): Committee {
    const approval = openApproval(bytes, this.#self);
    const refuse = (problem: string): never => {
      throw new AlephError("invalid", problem);
    };
    if (self === undefined) refuse("this node is outside the committee, so it has no vote");
    if (approval.network !== this.#roster.network.id) refuse("the approval is for another network");
    if (approval.generation !== this.#generation()) {
      refuse("the committee has changed since the approval was signed; approve again");
    }
    if (
      approval.generation === this.#approval?.generation && approval.serial <= this.#approval.serial
    ) {
      refuse(
        "the node holds this approval or a later one; approve again, and check this machine's clock",
      );
    }
    this.#store.approval.set(bytes);
    this.#named = committee.keys.map((key) => this.contactOf(key));
    this.#approval = approval;
    return committeeOf(approval.peers, committee.rules);
  }

  status({ epoch, committee, sequencer }: View): CommitteeStatus {
    const votes = Map.groupBy(sequencer.approvals, ([, proposal]) => proposal.keys.join());
    return {
      epoch,
      generation: this.#generation(),
      members: committee.keys.map((publicKey) => ({
        name: this.contactOf(publicKey).name,
        publicKey,
      })),
      quorum: committee.quorum,
      proposals: [...votes.values()].map((group) => ({
        members: group[0]![1].keys,
        approvedBy: group.map(([member]) => committee.keys[member]!).sort(),
      })),
      next: sequencer.approved?.keys ?? null,
    };
  }

  #generation(): number {
    return this.#store.history.handovers().length;
  }
}
