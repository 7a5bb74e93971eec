import type { Hex } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import type { Submission } from "../../engine/creation/outbox.ts";
import { type Message, PAGE_UNITS, type Parcel } from "../../engine/messages.ts";
import { decodeHeader, type Draft, type Header } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import type { ViewCheck } from "../checks/view_check.ts";
import type { Machine } from "../machine.ts";
import type { Prng } from "../prng.ts";
import type { Union } from "../union.ts";
import type { World } from "../world.ts";
import { signOn } from "./signing.ts";

/** A height that no chain reaches in a run. */
export const FAR_HEIGHT = 1_000_000;

/** The batches for one unit of a forker. */
export type ForkerBatches = (forker: Machine) => Submission[];

/** What the colluding traitors share. They see every unit as soon as it exists. */
export interface Coalition {
  readonly world: World;
  readonly views: ViewCheck;
  readonly random: Prng;
  readonly forkerBatches: ForkerBatches;
  /** All that they have signed, valid or not. */
  readonly forged: Map<Hex, Header>;
}

/** Signs whatever a traitor likes, and shows it to whom it likes. */
export class Forger {
  readonly coalition: Coalition;
  readonly machine: Machine;

  constructor(coalition: Coalition, machine: Machine) {
    this.coalition = coalition;
    this.machine = machine;
  }

  get union(): Union {
    return this.coalition.views.unionOf(this.machine.engine.view);
  }

  /** Its index in the current committee. */
  get self(): number | undefined {
    return this.machine.engine.view.self;
  }

  get peers(): Hex[] {
    return [...this.machine.ends.keys()];
  }

  /** A header on these parents, with `changes` made before it is signed. */
  sign(parents: readonly Pick<Header, "hash" | "height">[], changes: Partial<Draft> = {}): Header {
    const { machine, union, coalition } = this;
    const clock = Math.floor(machine.wallClock);
    const header = signOn(
      { suite: machine.suite, random: coalition.random, clock },
      union,
      parents,
      changes,
    );
    this.coalition.forged.set(header.hash, header);
    return header;
  }

  /** A valid unit on as many of these parents as the rules allow, the predecessor first. */
  build(parents: readonly Unit[], load: readonly Submission[]): Unit | undefined {
    const batches = load.map(({ batch }) => batch);
    for (let count = parents.length; count >= Math.min(1, parents.length); count--) {
      try {
        return this.union.add(this.sign(parents.slice(0, count), { batches }));
      } catch (error) {
        if (!(error instanceof AlephError)) throw error;
      }
    }
    return undefined;
  }

  parcelOf({ bytes, batches }: Header): Parcel {
    const { bodies } = this.coalition.world;
    return { header: bytes, bodies: batches.map(({ digest }) => bodies.get(digest)!) };
  }

  show(peer: Hex, headers: readonly Header[]): void {
    const { epoch } = this.union;
    for (let i = 0; i < headers.length; i += PAGE_UNITS) {
      const parcels = headers.slice(i, i + PAGE_UNITS).map((header) => this.parcelOf(header));
      this.machine.send(peer, { type: "push", epoch, parcels });
    }
  }

  /** Answers a request for ancestors from all that the traitors know. Returns any other message. */
  serve(peer: Hex, message: Message, pageSize: number = PAGE_UNITS): Message | undefined {
    if (message.type !== "getAncestors") return message;
    const { epoch, wanted, heights } = message;
    const poset = this.coalition.views.unions[epoch]?.poset;
    const parcels: Parcel[] = [];
    const open = new Set(wanted);
    for (const hash of open) {
      const header = this.coalition.forged.get(hash) ?? poset?.get(hash)?.header;
      if (header === undefined) continue;
      if (!wanted.includes(hash) && header.height < heights[header.creator]!) continue;
      if (parcels.push(this.parcelOf(header)) === pageSize) break;
      for (const parent of header.parents) open.add(parent);
    }
    this.machine.send(peer, { type: "ancestors", epoch, parcels });
    return undefined;
  }

  /** Drops evidence, and the real member's own units, which would be forks of the scripted ones. */
  censor(message: Message): Message | undefined {
    if (message.type === "evidence") return undefined;
    if (!("parcels" in message)) return message;
    const { union, self } = this;
    if (message.epoch !== union.epoch) return undefined;
    const parcels = message.parcels
      .filter(({ header }) => decodeHeader(header, union).creator !== self);
    return parcels.length === 0 && message.type === "push" ? undefined : { ...message, parcels };
  }
}
