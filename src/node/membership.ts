import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { type Approval, openApproval } from "../config/approval.ts";
import { committeeOf, nodesOf, type Roster } from "../config/peers_file.ts";
import type { CommitteeStatus, MemberStatus } from "../contract/status.ts";
import { type Committee, encodedKeys, MAX_MEMBERS, NEWEST_RULES } from "../crypto/committee.ts";
import type { Engine } from "../engine/engine.ts";
import { WIRE_VERSION } from "../engine/messages.ts";
import type { View } from "../engine/view.ts";
import type { Store } from "../store/store.ts";
import type { Contact } from "../transport/link.ts";
import { outdatedFor } from "./outdated.ts";

/** Why no unit of the committee in office may carry an approval of this one, if none may. */
export function unapprovable(next: Committee, inOffice: Committee): string | undefined {
  if (next.rules > NEWEST_RULES) {
    return `this node knows no rules after ${NEWEST_RULES}; give it a later release first`;
  }
  if (next.rules < inOffice.rules) {
    return `the network runs rules ${inOffice.rules}, and cannot go back to rules ${next.rules}`;
  }
  if (inOffice.rules > 1 || encodedKeys(next).length <= MAX_MEMBERS) return undefined;
  return `a committee of ${MAX_MEMBERS} cannot leave rules 1; remove one member, upgrade, and ` +
    "add it again";
}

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
    return approval?.generation === this.#generation() ? this.#approvedIn(approval) : undefined;
  }

  /** The keys that the peers file lists as followers. */
  get followers(): Hex[] {
    return this.#roster.followers?.map((peer) => peer.publicKey) ?? [];
  }

  /** A key's name and URL. The peers file has the last word. */
  contactOf(publicKey: Hex): Contact {
    const approved = this.#approval?.peers.filter((peer) => peer.url !== "") ?? [];
    return [...nodesOf(this.#roster), ...approved, ...this.#named]
      .find((peer) => peer.publicKey === publicKey) ?? { publicKey, name: publicKey.slice(0, 8) };
  }

  /**
   * The other nodes that may connect: members, members to be, and those in the peers file, which may be
   * ahead of this node's log. A key that has left the committee is refused, unless the file has it as a
   * follower. Members to be are not dialled, since the key that one replaces may still answer at its URL.
   * A node that has left dials nobody, and a follower that names `sources` dials only those.
   */
  contacts(engine: Engine, sources: readonly Hex[]): Contact[] {
    const { view: { committee, sequencer }, state } = engine;
    const past = [
      this.#roster.network.founders,
      ...this.#store.history.handovers().map((s) => s.header.next),
    ];
    const wasMember = (key: Hex): boolean => past.some((c) => c.indexOf(key) !== undefined);
    const known = [
      ...this.#roster.peers.map((peer) => peer.publicKey).filter((key) => !wasMember(key)),
      ...committee.keys,
      ...this.followers,
    ];
    const hasLeft = state === "observing" && wasMember(this.#self);
    const dialled = hasLeft ? [] : engine.isFollower() && sources.length > 0 ? sources : known;
    const keys = new Set([...known, ...sequencer.approved?.keys ?? [], ...this.wanted?.keys ?? []]);
    keys.delete(this.#self);
    return [...keys].map((key) => {
      const { url, ...contact } = { ...this.contactOf(key), follower: engine.isFollower(key) };
      return dialled.includes(key) ? { ...contact, url } : contact;
    });
  }

  /** A member cannot order what it still holds when it leaves, so it takes nothing once it has voted to go. */
  checkStaying(): void {
    const outdated = outdatedFor(this.#inOffice());
    if (outdated !== undefined) throw new AlephError("unavailable", outdated);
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
    if (self === undefined) {
      refuse(outdatedFor(committee) ?? "this node is outside the committee, so it has no vote");
    }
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
    const next = this.#approvedIn(approval);
    const problem = unapprovable(next, committee);
    if (problem !== undefined) refuse(problem);
    this.#store.approval.set(bytes);
    this.#named = committee.keys.map((key) => this.contactOf(key));
    this.#approval = approval;
    return next;
  }

  status(engine: Engine): CommitteeStatus {
    const { epoch, committee, sequencer: { approvals, approved } } = engine.view;
    const votes = Map.groupBy(approvals, ([, proposal]) => encodedKeys(proposal).join());
    return {
      epoch,
      generation: this.#generation(),
      rules: committee.rules,
      members: committee.keys.map((key) => this.#memberStatus(key, engine)),
      quorum: committee.quorum,
      proposals: [...votes.values()].map((group) => ({
        members: group[0]![1].keys,
        rules: group[0]![1].rules,
        approvedBy: group.map(([member]) => committee.keys[member]!).sort(),
      })),
      next: approved?.keys ?? null,
      nextRules: approved?.rules ?? null,
    };
  }

  #memberStatus(publicKey: Hex, engine: Engine): MemberStatus {
    const { name } = this.contactOf(publicKey);
    if (publicKey === this.#self) {
      return { name, publicKey, wireVersion: WIRE_VERSION, newestRules: NEWEST_RULES };
    }
    const wireVersion = engine.peers.has(publicKey) ? engine.wireOf(publicKey) : null;
    return {
      name,
      publicKey,
      wireVersion,
      newestRules: engine.peers.get(publicKey)?.rules ?? null,
    };
  }

  #inOffice(): Committee {
    return this.#store.history.lastSeal?.header.next ?? this.#roster.network.founders;
  }

  #approvedIn({ peers, rules }: Approval): Committee {
    return committeeOf(peers, rules ?? this.#inOffice().rules);
  }

  #generation(): number {
    return this.#store.history.handovers().length;
  }
}
