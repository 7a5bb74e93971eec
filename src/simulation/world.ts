import { type Hex, toHex } from "../base/bytes.ts";
import type { LogLevel } from "../base/logger.ts";
import { suiteOf } from "../crypto/coin.ts";
import { Committee } from "../crypto/committee.ts";
import { defineNetwork, type Network } from "../crypto/network.ts";
import type { Suite } from "../crypto/suite.ts";
import type { Submission } from "../engine/creation/outbox.ts";
import type { Delivery } from "../engine/effects.ts";
import { describeBatch, NONCE_LENGTH, packMessages } from "../poset/batch.ts";
import { Agenda } from "./agenda.ts";
import { Links } from "./links.ts";
import { Machine } from "./machine.ts";
import { everMembers, type Plan, range } from "./plan.ts";
import { Prng } from "./prng.ts";
import { standInSuite } from "./stand_in.ts";

/** Checks, clients and measurements watch a run through this. */
export interface Observer {
  started?(machine: Machine): void;
  flushed?(machine: Machine): void;
  /** The steps that it took in the poset since its last flush. */
  worked?(machine: Machine, steps: number): void;
  /** A client's batch has entered the machine's outbox. */
  admitted?(machine: Machine, id: Hex): void;
  delivered?(machine: Machine, delivery: Delivery): void;
  dropped?(machine: Machine, peer: Machine, reason: string): void;
  logged?(machine: Machine, level: LogLevel, message: string): void;
  /** The machine is about to lose its disk. */
  losing?(machine: Machine): void;
}

/** Machines on a virtual network, and the loop that runs them. */
export class World {
  readonly plan: Plan;
  readonly agenda: Agenda = new Agenda();
  readonly links: Links;
  readonly network: Network;
  /** By node: its honest cryptography. A traitor's machine may wrap it. */
  readonly suites: readonly Suite[];
  /** By node, and then the second of each pair of twins. */
  readonly machines: Machine[] = [];
  readonly observers: Observer[] = [];
  /** By digest, every body that anyone has made. */
  readonly bodies: Map<Hex, Uint8Array> = new Map();
  /** The machines that need a flush at the end of this instant. */
  readonly touched: Set<Machine> = new Set();
  readonly #random: Prng;

  constructor(plan: Plan) {
    this.plan = plan;
    this.links = new Links(this.agenda, plan);
    const random = this.#random = new Prng(plan.seed, 2);
    const count = Math.max(everMembers(plan), ...plan.followers.map(({ node }) => node + 1));
    const makeSuite = plan.realCryptography ? suiteOf : standInSuite;
    this.suites = range(count).map(() => makeSuite(random.bytes(32)));
    this.network = defineNetwork(
      "simulated",
      this.committeeOf(range(plan.members), plan.rules),
      plan.settings,
    );
  }

  get honest(): Machine[] {
    return this.machines.filter((machine) => machine.honest);
  }

  committeeOf(nodes: readonly number[], rules: number): Committee {
    return new Committee(nodes.map((node) => this.suites[node]!.publicKey), rules);
  }

  /** The only nodes that a node dials, if it is a follower that has chosen some. */
  sourcesOf(node: number): readonly number[] {
    return this.plan.followers.find((follower) => follower.node === node)?.sources ?? [];
  }

  /** Whether one of two nodes knows the other. */
  areLinked(a: number, b: number): boolean {
    const [ofA, ofB] = [this.sourcesOf(a), this.sourcesOf(b)];
    return ofA.length + ofB.length === 0 || ofA.includes(b) || ofB.includes(a);
  }

  machineOf(key: Hex): Machine {
    return this.machines.find((machine) => machine.key === key)!;
  }

  addMachine(node: number, suite: Suite): Machine {
    const machine = new Machine(this, node, suite);
    this.machines.push(machine);
    return machine;
  }

  /** Runs an action at a time given in message delays. */
  at(delays: number, action: () => void): void {
    this.agenda.at(delays * this.plan.delayMs, action);
  }

  /** A batch with a new nonce. Submitting it twice is a retry under one idempotency key. */
  pack(messages: readonly Uint8Array[], exclusive: boolean, topic?: string): Submission {
    const body = packMessages(messages);
    const batch = describeBatch(body, toHex(this.#random.bytes(NONCE_LENGTH)), exclusive, topic);
    this.bodies.set(batch.digest, body);
    return { batch, body };
  }

  /** Runs the next instant: all its events, then one flush of each machine that had any. */
  step(): void {
    this.agenda.runInstant();
    this.settle();
  }

  settle(): void {
    for (const machine of this.touched) {
      this.touched.delete(machine);
      machine.flush();
    }
  }

  close(): void {
    for (const machine of this.machines) machine.disk.close();
  }
}
