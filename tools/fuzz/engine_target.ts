/** A live committee on real engines and stores, in which some nodes send mutated frames. */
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
/** Neither follower reaches a quorum, so the near one passes on inquiries. The far one lies. */
const [NEAR, FAR] = [4, 5];
const MUTANTS_PER_FRAME = 96;
const STEPS_PER_INQUIRY = 128;
const OUTAGE_STEPS = 1500;
/** A short log keeps a rightful page of it cheap, and well under the limit on allocation. */
const INPUTS_PER_COMMITTEE = 100_000;

const REFUSAL = new AlephError("invalid", "the sender was dropped");

interface Frame {
  readonly from: number;
  readonly to: number;
  readonly bytes: Uint8Array;
}

/** Who takes part, and which frames are mutated. */
export interface Cast {
  readonly followers: readonly number[];
  readonly links: readonly (readonly [number, number])[];
  /** A step delivers one frame, so more nodes need shorter ones, or their frames would pile up. */
  readonly stepMs: number;
  mutates(frame: Frame): boolean;
}

export const MEMBERS_ALONE: Cast = {
  followers: [],
  links: MEMBERS.flatMap((a) => MEMBERS.slice(a + 1).map((b) => [a, b] as const)),
  stepMs: 5,
  mutates: ({ from }) => from === LIAR,
};

export const WITH_FOLLOWERS: Cast = {
  followers: [NEAR, FAR],
  links: [...MEMBERS_ALONE.links, [LIAR, NEAR], [2, NEAR], [NEAR, FAR], [3, FAR]],
  stepMs: 0.5,
  mutates: ({ from, to }) => from === FAR || (from === LIAR && to === NEAR),
};

class LiveCommittee implements Target {
  readonly #cast: Cast;
  readonly #prng: Prng;
  readonly #strays: readonly Sample[];
  readonly #suites: Suite[];
  readonly #keys: Hex[];
  readonly #disks: VirtualDisk[];
  readonly #members: Member[];
  readonly #frames: Frame[] = [];
  #held!: Frame & { readonly sample: Sample };
  #mutants = 0;
  #steps = 0;
  #dropped = false;
  #lying = false;

  constructor(prng: Prng, strays: readonly Sample[], cast: Cast) {
    const nodes = [...MEMBERS, ...cast.followers];
    this.#cast = cast;
    this.#disks = nodes.map(() => new VirtualDisk(() => {}));
    this.#prng = prng;
    this.#strays = strays;
    this.#suites = nodes.map((i) => standInSuite(new Uint8Array(32).fill(i + 1)));
    this.#keys = this.#suites.map((suite) => suite.publicKey);
    const founders = new Committee(this.#keys.slice(0, MEMBERS.length), prng.between(1, 2));
    const network = defineNetwork("fuzz", founders, { epochUnits: 32 });
    this.#members = this.#disks.map((disk, from) =>
      new Member({
        network,
        suite: this.#suites[from]!,
        store: new Store({
          database: disk.database,
          segments: disk,
          journal: disk.journal,
          network,
        }),
        random: prng,
        mode: "default",
        clock: (): number => cast.stepMs * this.#steps,
        outlet: {
          send: (peer, parts): void => {
            const to = this.#keys.indexOf(peer);
            // Answers to mutants would multiply the traffic.
            if (this.#lying && to === this.#held.from) return;
            this.#frames.push({ from, to, bytes: concat(parts) });
          },
          drop: (): void => void (this.#dropped = true),
          deliver: (): void => {},
          wantsBodies: (): boolean => false,
          log: (): void => {},
        },
      })
    );
    const keys = this.#keys.slice(MEMBERS.length);
    for (const member of this.#members) member.handle({ type: "followers", keys, sources: [] });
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

  /** Runs the committee up to the next frame that is mutated. */
  #advance(): void {
    if (this.#mutants > 1) this.#deliver(this.#held);
    for (;;) {
      const phase = ++this.#steps % (2 * OUTAGE_STEPS);
      if (phase === 0) this.#connectAll();
      if (this.#steps % STEPS_PER_INQUIRY === 0) this.#inquire();
      const frame = this.#frames.shift();
      if (frame === undefined) this.#submit();
      else if (phase > OUTAGE_STEPS && [frame.from, frame.to].includes(STRAGGLER)) continue;
      else if (!this.#cast.mutates(frame)) this.#deliver(frame);
      else return void (this.#held = { ...frame, sample: binarySample(frame.bytes) });
    }
  }

  #deliver({ from, to, bytes }: Frame): void {
    const [member, peer] = [this.#members[to]!, this.#keys[from]!];
    if (!member.engine.isConnected(peer)) member.handle({ type: "connected", peer });
    member.receive(peer, bytes);
    member.flush();
  }

  #submit(): void {
    const member = this.#members[this.#prng.pick(MEMBERS)]!;
    const body = packMessages([utf8(`${this.#steps}`)]);
    const nonce = toHex(this.#prng.bytes(NONCE_LENGTH));
    const batch = describeBatch(body, nonce, this.#prng.chance(0.2));
    if (member.engine.outbox.size < 4) member.handle({ type: "submit", batch, body });
    member.flush();
  }

  #inquire(): void {
    for (const follower of this.#members.slice(MEMBERS.length)) {
      follower.handle({ type: "barrier" });
      follower.handle({ type: "inquire", block: Math.max(0, follower.engine.tip.nextNumber - 1) });
      follower.flush();
    }
  }

  #connectAll(): void {
    for (const [i, member] of this.#members.entries()) {
      for (const [a, b] of this.#cast.links.filter((link) => link.includes(i))) {
        const peer = this.#keys[a === i ? b : a]!;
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
export function engineTarget(prng: Prng, strays: readonly Sample[], cast: Cast): Target {
  let committee = new LiveCommittee(prng, strays, cast);
  let inputs = 0;
  return {
    next(): Uint8Array {
      if (++inputs % INPUTS_PER_COMMITTEE === 0) {
        committee.close();
        committee = new LiveCommittee(prng, strays, cast);
      }
      return committee.next();
    },
    parse: (input): void => committee.parse(input),
    close: (): void => committee.close(),
  };
}
