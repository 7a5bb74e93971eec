import { messageOf } from "../base/errors.ts";
import { blockHash } from "../ordering/block.ts";
import type { ForkerBatches } from "./adversary/forger.ts";
import { Scheduler } from "./adversary/scheduler.ts";
import { enlistTraitors, traitorSuite } from "./adversary/traitors.ts";
import { BarrierCheck } from "./checks/barrier_check.ts";
import { CoinCheck } from "./checks/coin_check.ts";
import { ConductCheck } from "./checks/conduct_check.ts";
import { CostCheck } from "./checks/cost_check.ts";
import { demandProgress, type Progress } from "./checks/liveness.ts";
import { LogCheck } from "./checks/log_check.ts";
import { checkPace, withSilentTraitors } from "./checks/pace_check.ts";
import { TimeCheck } from "./checks/time_check.ts";
import { checkUnion, hasFork } from "./checks/union_check.ts";
import { ViewCheck } from "./checks/view_check.ts";
import { type CheckName, Violation } from "./checks/violation.ts";
import { scheduleLoad } from "./clients.ts";
import { Faults } from "./faults.ts";
import { Operators } from "./operators.ts";
import type { Plan } from "./plan.ts";
import { World } from "./world.ts";

/** How often a run reached each of the things that are hard to reach. */
export interface Reached {
  readonly coinToss: number;
  readonly cheatingDealer: number;
  readonly decisionAfterRound3: number;
  readonly fork: number;
  readonly epochChange: number;
  readonly committeeChange: number;
  readonly crash: number;
  readonly lostDisk: number;
  readonly joinPastPruning: number;
  readonly barrierWhileBehind: number;
}

export interface Outcome {
  readonly failure: { readonly check: CheckName; readonly message: string } | undefined;
  readonly reached: Reached;
  readonly entries: number;
  readonly units: number;
  readonly virtualMs: number;
  /** The hash of the last block. */
  readonly logHash: string;
}

/** One run of a plan. A scenario may add observers and actions to `world` before `run`. */
export class Simulation implements Disposable {
  readonly world: World;
  readonly log: LogCheck;
  readonly views: ViewCheck;
  readonly conduct: ConductCheck;
  readonly barriers: BarrierCheck;
  /** Known once the run has passed. */
  progress: Progress | undefined;
  readonly #costs: CostCheck;
  readonly #times: TimeCheck;
  readonly #coins: CoinCheck;
  readonly #operators: Operators;
  readonly #faults: Faults;

  /** Without `forkerBatches`, forkers put random messages in their units. */
  constructor(plan: Plan, forkerBatches?: ForkerBatches) {
    const world = this.world = new World(plan);
    const cheaters = plan.traitors.filter(({ conduct }) => conduct === "cheating-dealer");
    this.#coins = new CoinCheck(cheaters.map(({ node }) => world.suites[node]!.publicKey));
    world.suites.forEach((suite, node) => {
      world.addMachine(node, traitorSuite(plan, node, suite) ?? this.#coins.watch(suite));
    });
    this.log = new LogCheck(world);
    this.views = new ViewCheck(world);
    this.conduct = new ConductCheck(world, this.views);
    this.barriers = new BarrierCheck(world, this.log, this.views);
    this.#operators = new Operators(world);
    this.#costs = new CostCheck(world);
    this.#times = new TimeCheck(world);
    world.observers.push(
      this.log,
      this.views,
      this.conduct,
      this.barriers,
      this.#costs,
      this.#times,
      this.#operators,
    );
    enlistTraitors(world, this.views, forkerBatches);
    world.at(0, () => world.machines.forEach((machine) => machine.start()));
    this.#faults = new Faults(world);
    scheduleLoad(world);
    this.barriers.schedule();
  }

  /** Faults first; then heals, demands progress, and checks all that happened. */
  run(): Outcome {
    try {
      this.#play();
      return this.#outcome(undefined);
    } catch (error) {
      const check = error instanceof Violation ? error.check : "no-exception";
      return this.#outcome({ check, message: messageOf(error) });
    }
  }

  [Symbol.dispose](): void {
    this.world.close();
  }

  #play(): void {
    const { world, log, views, barriers } = this;
    let healed = false;
    if (world.plan.steered) new Scheduler(world, views).begin();
    world.at(world.plan.duration, () => {
      healed = true;
      this.#faults.heal();
    });
    while (!healed) world.step();
    const progress = demandProgress(world, { log, views, barriers, operators: this.#operators });
    for (const machine of world.machines) {
      machine.member.commit();
      views.flushed(machine);
    }
    log.conclude();
    this.conduct.conclude();
    views.unions.forEach((union) => checkUnion(union, views.timing[union.epoch] ?? [], log.blocks));
    this.#times.conclude(log.blocks, views.unions);
    this.#costs.conclude(views.bytes);
    this.progress = progress;
    checkPace(world.plan, progress, () => {
      using silent = new Simulation(withSilentTraitors(world.plan));
      silent.#play();
      return silent.progress!;
    });
  }

  #outcome(failure: Outcome["failure"]): Outcome {
    const { log, world } = this;
    const unions = this.views.unions.filter(Boolean);
    const last = log.blocks.at(-1);
    return {
      failure,
      reached: {
        coinToss: this.#coins.tosses,
        cheatingDealer: this.#coins.cheated,
        decisionAfterRound3: unions.flatMap(({ rounds }) => rounds).filter((r) => r > 3).length,
        fork: unions.filter(hasFork).length,
        epochChange: unions.at(-1)?.epoch ?? 0,
        committeeChange:
          unions.filter(({ committee }, i) => i > 0 && !committee.equals(unions[i - 1]!.committee))
            .length,
        crash: this.#faults.crashes,
        lostDisk: this.#faults.losses,
        joinPastPruning: log.skips,
        barrierWhileBehind: this.barriers.begunBehind,
      },
      entries: log.length,
      units: unions.reduce((sum, { poset }) => sum + poset.units.length, 0),
      virtualMs: Math.round(world.agenda.now),
      logHash: last ? blockHash(last.header) : world.network.id,
    };
  }
}

export function simulate(plan: Plan): Outcome {
  using simulation = new Simulation(plan);
  return simulation.run();
}
