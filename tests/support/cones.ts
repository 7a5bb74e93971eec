/** A faulty sponsor of known forkers, which serves every honest member but the last. */
import type { Message } from "../../src/engine/messages.ts";
import type { Header } from "../../src/poset/header.ts";
import type { Plan } from "../../src/simulation/plan.ts";
import { MUTE, Scenario } from "./scenario.ts";

export class Cones extends Scenario {
  /** The time to order while the faulty members are silent. */
  readonly silentMs: number;
  readonly victim = this.world.honest.at(-1)!;
  readonly sponsor = this.world.machines.at(-1)!;
  readonly sponsors: Header[] = [];
  /** Hears what the victim sends to the sponsor. */
  onVictim = (_: Message) => {};
  readonly #fed = this.world.honest.slice(0, -1);
  readonly #signed = new Map<string, Header>();
  #level = 0;
  #serial = 0;

  constructor(members: number, forkers: number[], rate: number, rest: Partial<Plan> = {}) {
    const faulty = [...forkers, members - 1];
    const bandwidth = new Array(members - faulty.length).fill(rate);
    super(members, faulty, { rules: 2, bandwidth, ...rest });
    for (const node of faulty) this.machine(node).conduct = MUTE;
    this.pass(2000);
    this.climb(0, 8);
    this.silentMs = this.latency(0, 10);
  }

  /** The next unit of a chain, with a message of this size. */
  extend(node: number, parents: Pick<Header, "hash" | "height">[], size = 0) {
    const message = new Uint8Array(size).fill(this.#serial++);
    const batches = size === 0 ? [] : [this.world.pack([message], false).batch];
    const header = this.sign(node, parents, { batches });
    this.#signed.set(header.hash, header);
    return header;
  }

  /** Gives everybody these chains, by creator, and then the evidence that each creator has forked. */
  convict(chains: Record<number, Header[]>) {
    const { honest } = this.world;
    const nodes = Object.keys(chains).map(Number);
    this.sponsors.push(this.sign(this.sponsor.node, []));
    for (const machine of honest) {
      for (const node of nodes) this.push(node, machine, chains[node]!);
      this.push(this.sponsor.node, machine, this.sponsors);
    }
    this.pass(2000);
    for (const node of nodes) {
      const headers = [this.sign(node, []).bytes, this.sign(node, []).bytes] as const;
      for (const { key } of honest) {
        this.machine(node).send(key, { type: "evidence", epoch: 0, headers });
      }
    }
    this.pass(500);
    this.sponsor.conduct = { ...MUTE, hear: (peer, message) => void this.#hear(peer, message) };
    for (const { key } of this.#fed) this.claim(key, 0);
  }

  /** The sponsor shows a member this much of its own chain, and nothing else. */
  claim(key: string, height: number) {
    const { epoch, view } = this.sponsor.engine;
    const status = epoch.statusFor(key);
    const heights = status.heights.map((_, i) => i === view.self ? height : 0);
    this.sponsor.send(key, { ...status, heights, yours: undefined });
  }

  /** A parent that lifts a chain to a new level, so that it may grow. The victim holds it. */
  rise(levelsDown: number) {
    const { poset, self } = this.victim.engine.view;
    const primes = poset.primesAt(poset.level - levelsDown);
    const newer = primes.filter(({ creator, level }) => creator === self && level > this.#level);
    this.#level = newer[0]?.level ?? this.#level;
    return newer;
  }

  /** Sponsors what `next` returns, again and again. */
  sponsorEvery(ms: number, next: () => Header[]) {
    const header = this.extend(this.sponsor.node, [this.sponsors.at(-1)!, ...next()]);
    this.sponsors.push(header);
    for (const machine of this.#fed) this.push(this.sponsor.node, machine, [header]);
    this.world.agenda.after(ms, () => this.sponsorEvery(ms, next));
  }

  sendUnits(key: string, headers: Header[]) {
    const heights = this.sponsor.engine.view.heights().map(() => 0);
    const parcels = this.parcels(headers);
    this.sponsor.send(key, {
      type: "units",
      epoch: 0,
      parcels,
      more: false,
      next: undefined,
      heights,
    });
  }

  sendAncestors(key: string, headers: Header[]) {
    this.sponsor.send(key, { type: "ancestors", epoch: 0, parcels: this.parcels(headers) });
  }

  #hear(peer: string, message: Message) {
    if (peer === this.victim.key) this.onVictim(message);
    else if (message.type === "getUnits") this.sendUnits(peer, []);
    else if (message.type === "getAncestors") {
      const { poset } = this.world.machineOf(peer).engine.view;
      const lacking = (hash: string) => poset.has(hash) ? [] : this.#signed.get(hash) ?? [];
      const cone = new Set(message.wanted.flatMap((hash) => this.#signed.get(hash) ?? []));
      for (const { parents } of cone) {
        for (const header of parents.flatMap(lacking)) cone.add(header);
      }
      this.sendAncestors(peer, [...cone]);
    }
  }
}
