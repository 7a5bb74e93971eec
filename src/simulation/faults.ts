/** Carries out a plan's faults of the network, the disks and the clocks. All end when it heals. */
import type { Backup } from "./disk.ts";
import type { Route } from "./links.ts";
import type { Machine } from "./machine.ts";
import { everMembers, type Fault } from "./plan.ts";
import type { World } from "./world.ts";

export class Faults {
  crashes = 0;
  losses = 0;
  readonly #world: World;
  readonly #backups = new Map<Machine, Backup>();
  /** The machines that their operator starts with `--recover` next. */
  readonly #recovering = new Set<Machine>();

  constructor(world: World) {
    this.#world = world;
    for (const fault of world.plan.faults) world.at(fault.at, () => this.#inject(fault));
  }

  heal(): void {
    const { plan, links, machines } = this.#world;
    links.heal();
    for (const machine of machines) {
      // A follower gives up pruned history only when it has heard from all its sources.
      const isAwaited = machine.node >= everMembers(plan) && plan.retainBytes.some(Boolean);
      if (isAwaited && !machine.honest) machine.conduct = {};
      machine.cancelCrash();
      this.#restart(machine);
    }
  }

  #inject(fault: Fault): void {
    const { plan, links, machines, observers } = this.#world;
    const length = "for" in fault ? Math.min(fault.for, plan.duration - fault.at) : 0;
    if ("nodes" in fault) {
      const inside = ({ node }: Machine): boolean => fault.nodes.includes(node);
      const crosses = ({ from, to }: Route): boolean =>
        inside(from) !== inside(to) && inside(fault.type === "deafen" ? to : from);
      for (
        const route of machines.flatMap((machine) => links.routesFrom(machine)).filter(crosses)
      ) {
        if (fault.type !== "isolate") {
          route.stalledUntil = Math.max(route.stalledUntil, (fault.at + length) * plan.delayMs);
          continue;
        }
        if (route.end) links.close(route.end, { lossy: true });
        links.dial(route, length);
      }
      return;
    }
    const machine = machines[fault.node]!;
    if (!machine.up) return;
    const restartLater = (): void => {
      this.crashes++;
      this.#world.agenda.after(length * plan.delayMs, () => this.#restart(machine));
    };
    switch (fault.type) {
      case "crash":
        if (fault.fuse > 0) return machine.crashAfter(fault.fuse, restartLater);
        machine.crash();
        return restartLater();
      case "backup":
        machine.cancelCrash();
        machine.flush();
        machine.member.commit();
        machine.store.commitDatabase();
        return void this.#backups.set(machine, machine.disk.backUp());
      case "lose":
        this.losses++;
        for (const observer of observers) observer.losing?.(machine);
        machine.crash();
        machine.disk.restore(this.#backups.get(machine));
        if (fault.recover) this.#recovering.add(machine);
        return restartLater();
      case "cut": {
        const end = machine.ends.get(machines[fault.peer]!.key);
        return end && links.close(end, { lossy: true });
      }
      case "clock":
        machine.clockOffset += fault.stepMs;
        return machine.touch();
    }
  }

  #restart(machine: Machine): void {
    if (!machine.up) machine.start(this.#recovering.delete(machine));
  }
}
