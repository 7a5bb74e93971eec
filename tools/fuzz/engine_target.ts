/** A live committee on real engines and stores, one of whose members sends mutated frames. */
import { concat, fromHex, type Hex, toHex, utf8 } from "../../src/base/bytes.ts";
import { AlephError } from "../../src/base/errors.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import { SIGNATURE_LENGTH, type Suite } from "../../src/crypto/suite.ts";
import { Member } from "../../src/node/member.ts";
import { describeBatch, NONCE_LENGTH, packMessages } from "../../src/poset/batch.ts";
import { decodeHeader } from "../../src/poset/header.ts";
import { VirtualDisk } from "../../src/simulation/disk.ts";
import type { Prng } from "../../src/simulation/prng.ts";
import { standInSuite } from "../../src/simulation/stand_in.ts";
import { Store } from "../../src/store/store.ts";
import { decodeMessage, encodeMessage } from "../../src/transport/wire.ts";
import type { Target } from "./harness.ts";
import { binarySample, mutate, type Sample } from "./mutation.ts";

const MEMBERS = [0, 1, 2, 3];
const LIAR = 0;
/** It is cut off for whole epochs now and then, and catches up. */
const STRAGGLER = 1;
const MUTANTS_PER_FRAME = 96;
const OUTAGE_STEPS = 1500;
/** A short log keeps a rightful page of it cheap, and well under the limit on allocation. */
const INPUTS_PER_COMMITTEE = 100_000;

const REFUSAL = new AlephError("invalid", "the sender was dropped");

interface Frame {
  readonly from: number;
  readonly to: number;
  readonly bytes: Uint8Array;
}

class LiveCommittee implements Target {
  readonly #prng: Prng;
  readonly #strays: readonly Sample[];
  readonly #suites: Suite[];
  readonly #keys: Hex[];
  readonly #disks = MEMBERS.map(() => new VirtualDisk(() => {}));
  readonly #members: Member[];
  readonly #frames: Frame[] = [];
  #held!: Frame & { readonly sample: Sample };
  #mutants = 0;
  #steps = 0;
  #dropped = false;
  #lying = false;

  constructor(prng: Prng, strays: readonly Sample[]) {
    this.#prng = prng;
    this.#strays = strays;
    this.#suites = MEMBERS.map((i) => standInSuite(new Uint8Array(32).fill(i + 1)));
    this.#keys = this.#suites.map((suite) => suite.publicKey);
    const network = defineNetwork("fuzz", new Committee(this.#keys, prng.between(1, 2)), {
      epochUnits: 32,
    });
    this.#members = this.#disks.map((disk, from) =>
      new Member({
        network,
        suite: this.#suites[from]!,
        store: new Store({ database: disk.database, segments: disk, network }),
        random: prng,
        mode: "default",
        clock: (): number => 5 * this.#steps,
        outlet: {
          send: (peer, parts): void => {
            const to = this.#keys.indexOf(peer);
            // Answers to mutants would multiply the traffic.
            if (!this.#lying || to !== LIAR) this.#frames.push({ from, to, bytes: concat(parts) });
          },
          drop: (): void => void (this.#dropped = true),
          deliver: (): void => {},
          wantsBodies: (): boolean => false,
          log: (): void => {},
        },
      })
    );
    this.#connectAll();
  }

  next(): Uint8Array {
    if (this.#mutants++ % MUTANTS_PER_FRAME === 0) this.#advance();
    const { sample } = this.#held;
    if (this.#prng.chance(0.2)) return mutate(this.#prng.pick(this.#strays), this.#prng);
    const mutant = mutate(sample, this.#prng);
    // A forker is no help to a quorum, and epochs must pass while the straggler is out.
    const mayFork = this.#steps % (2 * OUTAGE_STEPS) < OUTAGE_STEPS / 2;
    return mayFork && this.#prng.chance(0.05) ? this.#signed(mutant) : mutant;
  }

  /** A member refuses by dropping the sender. Whatever it throws would end a real node. */
  parse(input: Uint8Array): void {
    this.#lying = true;
    this.#dropped = false;
    try {
      this.#deliver({ ...this.#held, bytes: input });
    } catch (cause) {
      throw new Error(`the member threw ${(cause as Error).stack}`, { cause });
    }
    this.#lying = false;
    if (this.#dropped) throw REFUSAL;
  }

  close(): void {
    for (const disk of this.#disks) disk.close();
  }

  /** Runs the committee up to the liar's next frame. */
  #advance(): void {
    if (this.#mutants > 1) this.#deliver(this.#held);
    for (;;) {
      const phase = ++this.#steps % (2 * OUTAGE_STEPS);
      if (phase === 0) this.#connectAll();
      const frame = this.#frames.shift();
      if (frame === undefined) this.#submit();
      else if (phase > OUTAGE_STEPS && [frame.from, frame.to].includes(STRAGGLER)) continue;
      else if (frame.from !== LIAR) this.#deliver(frame);
      else return void (this.#held = { ...frame, sample: binarySample(frame.bytes) });
    }
  }

  #deliver({ from, to, bytes }: Frame): void {
    const [member, peer] = [this.#members[to]!, this.#keys[from]!];
    if (!member.engine.peers.has(peer)) member.handle({ type: "connected", peer });
    member.receive(peer, bytes);
    member.flush();
  }

  #submit(): void {
    const member = this.#prng.pick(this.#members);
    const body = packMessages([utf8(`${this.#steps}`)]);
    const nonce = toHex(this.#prng.bytes(NONCE_LENGTH));
    const batch = describeBatch(body, nonce, this.#prng.chance(0.2));
    if (member.engine.outbox.size < 4) member.handle({ type: "submit", batch, body });
    member.flush();
  }

  #connectAll(): void {
    for (const [i, member] of this.#members.entries()) {
      for (const peer of this.#keys.toSpliced(i, 1)) {
        member.handle({ type: "disconnected", peer });
        member.handle({ type: "connected", peer });
      }
      member.flush();
    }
  }

  /** The liar signs its mutated units, so that they reach the rules behind the signature. */
  #signed(frame: Uint8Array): Uint8Array {
    try {
      const message = decodeMessage(frame);
      for (const { header } of "parcels" in message ? message.parcels : []) {
        const { hash } = decodeHeader(header, this.#members[this.#held.to]!.engine.view);
        header.set(this.#suites[LIAR]!.sign(fromHex(hash)), header.length - SIGNATURE_LENGTH);
      }
      return concat(encodeMessage(message));
    } catch (error) {
      if (error instanceof AlephError) return frame;
      throw error;
    }
  }
}

/** `strays` are frames of every type, which are also sent out of turn. */
export function engineTarget(prng: Prng, strays: readonly Sample[]): Target {
  let committee = new LiveCommittee(prng, strays);
  let inputs = 0;
  return {
    next(): Uint8Array {
      if (++inputs % INPUTS_PER_COMMITTEE === 0) {
        committee.close();
        committee = new LiveCommittee(prng, strays);
      }
      return committee.next();
    },
    parse: (input): void => committee.parse(input),
    close: (): void => committee.close(),
  };
}
