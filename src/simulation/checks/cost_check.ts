import { KiB } from "../../base/bytes.ts";
import type { Member } from "../../node/member.ts";
import type { Machine } from "../machine.ts";
import type { Observer, World } from "../world.ts";
import { violated } from "./violation.ts";

/** The steps in the poset that a member may take, times N²: for each flush, and for each header. */
const STEPS_A_FLUSH = 256;
const STEPS_A_HEADER = 3;
const HEADER_BYTES = 128;

/** A member may download this multiple of the bytes of all units, plus the slack. */
const DOWNLOAD_FACTOR = 1.3;
const DOWNLOAD_SLACK = 512 * KiB;
/** It may also measure each peer's link, with the padding that this many delays carry. */
const PADDING_DELAYS = 4;

/** What honest members spend is in proportion to what they are given. */
export class CostCheck implements Observer {
  readonly #world: World;
  /** The sum of the steps beyond `STEPS_A_FLUSH`, which `STEPS_A_HEADER` must cover. */
  readonly #debts = new WeakMap<Member, number>();
  readonly #received = new Map<Member, Machine>();

  constructor(world: World) {
    this.#world = world;
  }

  started(machine: Machine): void {
    this.#received.set(machine.member, machine);
  }

  worked(machine: Machine, steps: number): void {
    if (!machine.honest) return;
    const { member } = machine;
    const square = this.#world.suites.length ** 2;
    const debt = (this.#debts.get(member) ?? 0) + Math.max(0, steps / square - STEPS_A_FLUSH);
    this.#debts.set(member, debt);
    const { bytesReceived, bytesSent } = member.totals;
    const headers = Math.max(
      member.engine.view.poset.units.length,
      (bytesReceived + bytesSent) / HEADER_BYTES,
    );
    if (debt <= STEPS_A_HEADER * headers) return;
    violated("work", `node ${machine.node} took ${steps} steps at once, on ${bytesReceived} bytes`);
  }

  /** With nobody faulty, a member behind a thin link gets each byte about once. */
  conclude(unitBytes: number): void {
    const { plan, machines } = this.#world;
    if (plan.traitors.length > 0 || plan.disorder > 0 || plan.messageBytes === 0) return;
    for (const machine of machines.filter(({ node }) => plan.bandwidth[node])) {
      let bytes = 0;
      for (const [member, host] of this.#received) {
        if (host === machine) bytes += member.totals.bytesReceived;
      }
      const padding = (plan.members - 1) * PADDING_DELAYS * plan.delayMs *
        plan.bandwidth[machine.node]!;
      if (bytes <= DOWNLOAD_FACTOR * unitBytes + DOWNLOAD_SLACK + padding) continue;
      violated("download", `node ${machine.node} got ${bytes} bytes for units of ${unitBytes}`);
    }
  }
}
