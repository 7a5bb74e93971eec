/** A simulation that a test steps by hand, with faulty members that it scripts. */
import { utf8 } from "../../src/base/bytes.ts";
import type { Draft, Header } from "../../src/poset/header.ts";
import { signOn } from "../../src/simulation/adversary/signing.ts";
import { submit } from "../../src/simulation/clients.ts";
import type { Conduct, Machine } from "../../src/simulation/machine.ts";
import { calmPlan, type Plan } from "../../src/simulation/plan.ts";
import { Prng } from "../../src/simulation/prng.ts";
import { Simulation } from "../../src/simulation/simulation.ts";

export const MUTE: Conduct = { say: () => undefined, hear: () => undefined, scriptedUnits: true };

export class Scenario extends Simulation {
  readonly #random = new Prng(1);
  #serial = 0;

  /** The `faulty` nodes behave until the test gives them a conduct. */
  constructor(members: number, faulty: number[], rest: Partial<Plan> = {}) {
    const traitors = faulty.map((node) => ({ node, conduct: "silent" as const, volume: 0 }));
    super(calmPlan(members, { batches: 0, traitors, ...rest }));
    for (const node of faulty) this.machine(node).conduct = {};
  }

  machine(node: number) {
    return this.world.machines[node]!;
  }

  get now() {
    return this.world.agenda.now;
  }

  /** The honest members' log lengths. */
  get lengths() {
    return this.world.honest.map(({ engine }) => engine.tip.length);
  }

  /** Runs for this long at most, and returns whether the condition came true. */
  pass(ms: number, until = () => false) {
    const end = this.now + ms;
    this.world.agenda.at(end, () => {});
    this.world.settle();
    while (this.now < end && !until()) this.world.step();
    return until();
  }

  /** Breaks the link between two nodes for good. */
  cut(a: number, b: number) {
    const end = this.machine(a).ends.get(this.machine(b).key)!;
    this.world.links.close(end, { lossy: true });
    this.world.links.dial(end.route, 1e9);
  }

  post(node: number, size = 0) {
    submit(this.machine(node), this.world.pack([utf8(`${this.#serial++}`.padEnd(size))], false));
  }

  /** One batch of this many MiB. */
  postLarge(node: number, mebibytes: number) {
    const messages = new Array(mebibytes).fill(new Uint8Array(2 ** 20).fill(this.#serial++));
    submit(this.machine(node), this.world.pack(messages, false));
  }

  /** The median time to order, over the later half of a run of lone messages. */
  latency(node: number, count: number) {
    const { outbox } = this.machine(node).engine;
    const times = Array.from({ length: count }, () => {
      const start = this.now;
      this.post(node);
      this.pass(60_000, () => outbox.size === 0);
      return this.now - start;
    }).slice(count >> 1);
    return times.sort((a, b) => a - b)[times.length >> 1]!;
  }

  /** A header by a faulty node, for epoch 0. */
  sign(node: number, parents: Pick<Header, "hash" | "height">[], rest: Partial<Draft> = {}) {
    const author = { suite: this.machine(node).suite, random: this.#random, clock: 0 };
    return signOn(author, this.views.unions[0]!, parents, rest);
  }

  /** A valid chain that climbs a level, on a prime of `witness`, after every `run` units. */
  chain(node: number, witness: Machine, length: number, run: number, rest: Partial<Draft> = {}) {
    const { poset } = witness.engine.view;
    const chain = [this.sign(node, [])];
    for (let i = 1; i < length; i++) {
      const above = i % run === 0 ? [poset.primesAt(i / run)[0]!] : [];
      chain.push(this.sign(node, [chain.at(-1)!, ...above], rest));
    }
    return chain;
  }

  parcels(headers: readonly Header[]) {
    return headers.map(({ bytes, batches }) => (
      { header: bytes, bodies: batches.map(({ digest }) => this.world.bodies.get(digest)!) }
    ));
  }

  push(node: number, to: Machine, headers: readonly Header[]) {
    for (let i = 0; i < headers.length; i += 512) {
      const parcels = this.parcels(headers.slice(i, i + 512));
      this.machine(node).send(to.key, { type: "push", epoch: 0, parcels });
    }
  }

  /** Orders messages of one node until it has settled this many levels. */
  climb(node: number, levels: number) {
    while (this.machine(node).engine.view.timing.openLevel <= levels) {
      this.post(node);
      this.pass(5 * this.world.plan.delayMs);
    }
  }
}
