/** Rounds of faults, each followed by a healed network, while clients write and read. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Status } from "../../src/contract/status.ts";
import { Prng } from "../../src/simulation/prng.ts";
import { check, type History, progressed, type Violation } from "../support/history.ts";
import { Clients } from "./clients.ts";
import { connectedQuorum, type Cut, cutOffBy, noFaults, type Plan, plans } from "./faults.ts";
import { type Hosts, TWINNED } from "./hosts.ts";
import type { Step } from "./rolling_upgrade.ts";

/**
 * A fault is held until the quorum progresses, so a real stall lasts for any patience. Patience
 * counts polls and not time, so it stretches when the machine is busy or suspended.
 */
const POLL_MS = 200;
const PATIENCE_POLLS = 600;
const TWIN_START_POLLS = 50;
/** How long a host that is cut off has its last barrier before the network heals. */
const BARRIER_LEAD_MS = 300;

/** Some rounds outlast the 10 s after which a silent peer is dropped. */
const ROUND_MS = [1000, 2000, 4000, 6000, 13_000];

export interface BarrierCount {
  readonly all: number;
  /** Sent to a host that was cut off from entries which others had acknowledged. */
  readonly cutOff: number;
}

export interface Summary {
  readonly rounds: number;
  /** How many rounds had each kind. */
  readonly faults: Readonly<Record<string, number>>;
  readonly epochs: number;
  readonly sent: number;
  readonly acknowledged: number;
  readonly entries: number;
  /** Those that were answered. */
  readonly barriers: { readonly members: BarrierCount; readonly follower: BarrierCount };
  /** The rules in office at the end. */
  readonly rules: number;
  readonly progressChecks: number;
  readonly longestWaitSeconds: number;
  readonly twinForked: boolean;
  readonly violations: readonly Violation[];
}

export class Campaign {
  readonly #hosts: Hosts;
  readonly #history: History;
  readonly #seed: number;
  readonly #timing: Prng;
  #epoch = 0;
  #rules = 1;
  #longestWaitMs = 0;

  constructor(hosts: Hosts, history: History, seed: number) {
    this.#hosts = hosts;
    this.#history = history;
    this.#seed = seed;
    this.#timing = new Prng(seed, 1);
  }

  /** Stops at the first round with a violation. The steps are taken between rounds. */
  async run(
    minutes: number,
    steps: readonly Step[],
    report: (line: string) => void,
  ): Promise<Summary> {
    const history = this.#history;
    const clients = new Clients(this.#hosts, history, this.#seed);
    const start = performance.now();
    const faults: Record<string, number> = {};
    const acknowledged = (): number => history.writes.filter((w) => w.ordered || w.accepted).length;
    const waiting = [...steps];
    let rounds = 0;
    for (const plan of plans(new Prng(this.#seed), this.#hosts.members)) {
      const seconds = Math.round((performance.now() - start) / 1000);
      if (check(history).length > 0) break;
      if (seconds >= 60 * minutes * (waiting[0]?.due ?? 1)) {
        const step = waiting.shift();
        if (step === undefined) break;
        report(`${seconds} s: ${step.name}`);
        await step.take();
        await this.#await("all nodes to be ready", (all) => all.every(({ ready }) => ready));
      }
      report(`${seconds} s, epoch ${this.#epoch}, ${acknowledged()} acknowledged: ${said(plan)}`);
      for (const kind of plan.kinds) faults[kind] = (faults[kind] ?? 0) + 1;
      rounds++;
      await this.#round(plan, clients);
    }
    await clients.stop();
    if (check(history).length === 0) await this.#readFinalLogs(clients);
    return {
      rounds,
      faults,
      epochs: this.#epoch,
      sent: history.writes.length,
      acknowledged: acknowledged(),
      entries: history.finalLogs?.[0]?.length ?? 0,
      barriers: {
        members: countBarriers(history, this.#hosts.members),
        follower: countBarriers(history, [this.#hosts.follower]),
      },
      rules: this.#rules,
      progressChecks: history.windows.length,
      longestWaitSeconds: Math.round(this.#longestWaitMs / 100) / 10,
      twinForked: history.forkers.includes(this.#hosts.keys[TWINNED]!),
      violations: check(history),
    };
  }

  async #round(plan: Plan, clients: Clients): Promise<void> {
    const hosts = this.#hosts;
    if (plan.twinCuts) await this.#startTwin();
    await this.#shape(plan);
    for (const member of plan.paused) hosts.signal(member, "SIGSTOP");
    await Promise.all(plan.killed.map((member) => hosts.kill(member)));
    const over = new AbortController();
    const flapping = this.#flap(plan, over.signal);
    const [moved] = await Promise.all([this.#demand(plan), sleep(this.#timing.pick(ROUND_MS))]);
    over.abort();
    await flapping;
    if (!moved) return;

    await hosts.kill(hosts.twin);
    clients.askCutOff(cutOffBy(plan, hosts.members));
    await sleep(BARRIER_LEAD_MS);
    await this.#shape(noFaults());
    for (const member of plan.paused) hosts.signal(member, "SIGCONT");
    for (const member of plan.killed) hosts.start(member);
    if (!await this.#demand(noFaults(), `none, after ${said(plan)}`)) return;
    // A twin's last unit may come to light late, so its member counts as faulty for a whole epoch.
    await this.#poll(() => true);
    const epoch = this.#epoch + (plan.twinCuts ? 1 : 0);
    await this.#await(
      "all nodes to be ready",
      (all) => all.every((s) => s.ready && s.epoch >= epoch),
    );
  }

  /** The original is cut off meanwhile, or the twin would see its new units and never sign. */
  async #startTwin(): Promise<void> {
    const hosts = this.#hosts;
    if (this.#history.twinned.length === 0) this.#history.twinned.push(hosts.keys[TWINNED]!);
    await this.#filter(
      hosts.members.filter((member) => member !== TWINNED)
        .flatMap((other) => [{ from: other, to: TWINNED }, { from: TWINNED, to: other }]),
      0,
    );
    hosts.start(hosts.twin);
    for (let poll = 0; poll < TWIN_START_POLLS; poll++, await sleep(POLL_MS)) {
      if ((await hosts.status(hosts.twin))?.state === "active") return;
    }
  }

  async #shape({ cuts, twinCuts = [], lossPercent, delay, thin }: Plan): Promise<void> {
    const { network } = this.#hosts;
    await this.#filter([...cuts, ...twinCuts], lossPercent);
    await Promise.all(network.hosts.map((host) => network.delay(host, delay)));
    for (const host of network.hosts) {
      await network.narrow(host, thin?.hosts.includes(host) ? thin.kilobytes : undefined);
    }
  }

  async #filter(cuts: readonly Cut[], lossPercent: number): Promise<void> {
    const { network } = this.#hosts;
    await Promise.all(network.hosts.map((host) => {
      const deaf = cuts.filter(({ to }) => to === host).map(({ from }) => from);
      return network.filter(host, deaf, lossPercent);
    }));
  }

  async #flap(plan: Plan, over: AbortSignal): Promise<void> {
    const { cuts, twinCuts = [], flapping, lossPercent } = plan;
    for (let down = true; flapping.length > 0 && !over.aborted; down = !down) {
      await this.#filter([...cuts, ...twinCuts, ...down ? flapping : []], lossPercent);
      await sleep(100 + this.#timing.below(1200));
    }
  }

  /** Waits for the progress that is due under a plan, and says whether it came. */
  async #demand(plan: Plan, faults: string = said(plan)): Promise<boolean> {
    const members = connectedQuorum(plan, this.#hosts.members);
    if (members === undefined) return true;
    const from = performance.now();
    const window = { faults, members, healed: plan.kinds.length === 0, from, to: from };
    let moved = false;
    for (let poll = 0; poll < PATIENCE_POLLS && !moved && !this.#troubled(); poll++) {
      await sleep(POLL_MS);
      window.to = performance.now();
      moved = progressed(this.#history, window);
    }
    if (!this.#troubled()) this.#history.windows.push(window);
    this.#longestWaitMs = Math.max(this.#longestWaitMs, window.to - from);
    return moved;
  }

  #troubled(): boolean {
    return this.#history.incidents.length > 0;
  }

  /** Takes note of every node's status, and gives them if they all answer and `good` agrees. */
  async #poll(good: (all: Status[]) => boolean): Promise<Status[] | undefined> {
    const { holders } = this.#hosts;
    const all = (await this.#hosts.statuses()).filter((status) => status !== undefined);
    const { forkers } = this.#history;
    for (const status of all) {
      this.#epoch = Math.max(this.#epoch, status.epoch);
      this.#rules = Math.max(this.#rules, status.rules ?? 1);
      forkers.push(
        ...status.forkers.filter((key) => !forkers.includes(key)),
      );
    }
    return all.length === holders.length && good(all) ? all : undefined;
  }

  async #await(what: string, good: (all: Status[]) => boolean): Promise<Status[] | undefined> {
    for (let poll = 0; poll < PATIENCE_POLLS && !this.#troubled(); poll++, await sleep(POLL_MS)) {
      const all = await this.#poll(good);
      if (all !== undefined) return all;
    }
    this.#history.incidents.push(`gave up waiting for ${what}`);
  }

  async #readFinalLogs(clients: Clients): Promise<void> {
    const all = await this.#await(
      "one log with nothing pending, under the newest rules",
      (all) =>
        all.every((s) =>
          s.pendingBytes === 0 && s.rules === s.newestRules && s.logHash === all[0]!.logHash
        ),
    );
    if (all === undefined) return;
    this.#history.finalLogs = await Promise.all(
      all.map(({ logLength }, host) => clients.wholeLog(host, logLength)),
    );
  }
}

function countBarriers({ barriers }: History, hosts: readonly number[]): BarrierCount {
  const answered = barriers.filter(({ host }) => hosts.includes(host));
  return { all: answered.length, cutOff: answered.filter(({ cutOff }) => cutOff).length };
}

function said({ notes }: Plan): string {
  return notes.join("; ");
}
