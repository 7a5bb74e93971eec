import type { Hex } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { blockHash } from "../../ordering/block.ts";
import { attests } from "../../ordering/seal.ts";
import { vouchesFor } from "../barrier/voucher.ts";
import type { Context } from "../context.ts";
import type { Answer, Inquiry } from "../messages.ts";
import type { View } from "../view.ts";

/** The most nodes that may pass on a follower's inquiry. */
export const MAX_HOPS = 4;
/** A further inquiry of one asker ends its oldest. */
const MAX_OPEN = 64;
/** An inquiry is not passed on again within this time, unless it may now travel further. */
const REPEAT_MS = 100;

interface Open {
  readonly askers: Set<Hex>;
  /** Verified, by signer. */
  readonly answers: Map<Hex, Answer>;
  sentAt: number;
  hops: number;
}

function keyOf(message: Inquiry | Answer): string {
  return "nonce" in message ? message.nonce : `block ${message.block}`;
}

/**
 * Gets members' signatures for followers: on a block for a receipt, and on a nonce for a barrier. One
 * that reaches too few members has its sources pass the inquiry on. Each node on the way checks them.
 */
export class Inquiries {
  readonly #context: Context;
  readonly #onOwn: (signer: Hex, answer: Answer) => void;
  readonly #open = new Map<string, Open>();
  /** By asker, oldest first. */
  readonly #keys = new Map<Hex, Set<string>>();

  /** `onOwn` takes the answers to this node's own inquiries. */
  constructor(context: Context, onOwn: (signer: Hex, answer: Answer) => void) {
    this.#context = context;
    this.#onOwn = onOwn;
  }

  /** Whether the members that this node reaches may hold too few honest ones. */
  needsRelays({ self, committee: { keys, quorum } }: View): boolean {
    return self === undefined && keys.filter((key) => this.#context.peers.has(key)).length < quorum;
  }

  askOwn(subject: { block: number } | { nonce: Hex }, view: View): void {
    const hops = MAX_HOPS + 1;
    const inquiry: Inquiry = "nonce" in subject
      ? { type: "getVoucher", ...subject, hops }
      : { type: "getAttestation", ...subject, hops };
    this.#ask(this.#context.suite.publicKey, inquiry, view);
  }

  passOn(asker: Hex, inquiry: Inquiry, view: View): void {
    this.#ask(asker, { ...inquiry, hops: Math.min(MAX_HOPS, inquiry.hops) }, view);
  }

  /** Throws if a signature is false. */
  receive(answer: Answer, view: View): void {
    const open = this.#open.get(keyOf(answer));
    const signer = answer.type === "voucher" ? answer.signer : answer.attestation?.signer;
    if (open === undefined || signer === undefined || open.answers.has(signer)) return;
    if (view.committee.indexOf(signer) === undefined || !this.#holds(answer)) return;
    open.answers.set(signer, answer);
    for (const asker of open.askers) this.#reply(asker, signer, answer);
  }

  forget(asker: Hex): void {
    for (const key of this.#keys.get(asker) ?? []) this.#leave(asker, key);
  }

  #ask(asker: Hex, inquiry: Inquiry, view: View): void {
    const { now, peers, wires, out } = this.#context;
    const open = this.#join(asker, keyOf(inquiry));
    for (const [signer, answer] of open.answers) this.#reply(asker, signer, answer);
    if (now < open.sentAt + REPEAT_MS && inquiry.hops <= open.hops) return;
    open.sentAt = now;
    open.hops = inquiry.hops;
    const hops = this.needsRelays(view) ? inquiry.hops - 1 : 0;
    for (const peer of peers.keys()) {
      const mayAnswer = view.committee.indexOf(peer) !== undefined && !open.answers.has(peer);
      if (peer === asker || wires.get(peer) === 1 || (hops === 0 && !mayAnswer)) continue;
      out.send(peer, { ...inquiry, hops });
    }
  }

  #join(asker: Hex, key: string): Open {
    const keys = this.#keys.get(asker) ?? new Set<string>();
    this.#keys.set(asker, keys.add(key));
    if (keys.size > MAX_OPEN) this.#leave(asker, keys.values().next().value!);
    const open = this.#open.get(key) ??
      { askers: new Set(), answers: new Map(), sentAt: -Infinity, hops: 0 };
    this.#open.set(key, open);
    open.askers.add(asker);
    return open;
  }

  #leave(asker: Hex, key: string): void {
    const { askers } = this.#open.get(key)!;
    this.#keys.get(asker)!.delete(key);
    askers.delete(asker);
    if (askers.size === 0) this.#open.delete(key);
  }

  /** False if this node cannot tell. */
  #holds(answer: Answer): boolean {
    const { archive, network, suite: { verify } } = this.#context;
    let valid: boolean;
    if (answer.type === "voucher") valid = vouchesFor(answer, network.id, verify);
    else {
      const { block, attestation, time } = answer;
      const header = archive.blockHeader(block);
      if (header === undefined) return false;
      // A seal's signature has no time, and must not take the place of its signer's timed one.
      valid = (time === undefined) === (header.time === undefined) &&
        attests({ ...attestation!, time }, blockHash(header), verify);
    }
    if (valid) return true;
    throw new AlephError("invalid", "it gave a false signature of a member");
  }

  #reply(asker: Hex, signer: Hex, answer: Answer): void {
    if (asker === this.#context.suite.publicKey) this.#onOwn(signer, answer);
    else this.#context.out.send(asker, answer);
  }
}
