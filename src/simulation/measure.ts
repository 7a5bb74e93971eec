/** Measures a committee under a steady light load, in message delays. */
import type { Hex } from "../base/bytes.ts";
import type { Delivery } from "../engine/effects.ts";
import { submit } from "./clients.ts";
import type { Machine } from "./machine.ts";
import type { Plan } from "./plan.ts";
import { Prng } from "./prng.ts";
import { Simulation } from "./simulation.ts";

const MESSAGE_BYTES = 256;
/** For this many delays members measure the network, and nothing is counted. */
const WARM_UP = 10;

/** Sums, so that runs can be added up. */
export interface Tally {
  count: number;
  sum: number;
}

export interface Measurement {
  /** From a unit's creation until its creator reports an ordinary batch in it as validated. */
  readonly validation: Tally;
  readonly exclusiveValidation: Tally;
  /** The same until the batch is in its creator's log. */
  readonly order: Tally;
  readonly exclusiveOrder: Tally;
  /** From a submission until a unit carries it. */
  readonly waiting: Tally;
  /** All bytes that all members sent, for each message submitted. */
  readonly bytes: Tally;
  /** The units of one member on one level. */
  readonly unitsPerLevel: Tally;
}

export function emptyMeasurement(): Measurement {
  const tally = (): Tally => ({ count: 0, sum: 0 });
  return {
    validation: tally(),
    exclusiveValidation: tally(),
    order: tally(),
    exclusiveOrder: tally(),
    waiting: tally(),
    bytes: tally(),
    unitsPerLevel: tally(),
  };
}

export function add(tally: Tally, sum: number, count = 1): void {
  tally.sum += sum;
  tally.count += count;
}

interface Timed {
  readonly machine: Machine;
  readonly exclusive: boolean;
  readonly submittedAt: number;
  createdAt?: number;
}

/**
 * Each honest member gets one message a delay, at a random moment, and every other one is exclusive.
 * The run is checked like any other.
 */
export function measure(plan: Plan, into: Measurement): void {
  using simulation = new Simulation({ ...plan, batches: 0 });
  const { world } = simulation;
  const random = new Prng(plan.seed, 6);
  const now = (): number => world.agenda.now / plan.delayMs;
  const timed = new Map<Hex, Timed>();
  const stop = plan.duration - 2;
  for (const machine of world.honest) {
    for (let time = 0; time < plan.duration; time++) {
      world.at(time + random.fraction(), () => {
        const exclusive = random.chance(0.5);
        const submission = world.pack([new Uint8Array(MESSAGE_BYTES)], exclusive);
        submit(machine, submission);
        if (time < WARM_UP || time >= stop) return;
        const id = machine.engine.outbox.idOf(submission.batch);
        timed.set(id, { machine, exclusive, submittedAt: now() });
        add(into.bytes, 0);
      });
    }
  }
  const sent = (): number => world.honest.reduce((sum, m) => sum + m.member.totals.bytesSent, 0);
  world.at(WARM_UP, () => add(into.bytes, -sent(), 0));
  world.at(stop, () => add(into.bytes, sent(), 0));

  const elapsed = (machine: Machine, id: Hex, ordinary: Tally, exclusive: Tally): void => {
    const entry = timed.get(id);
    if (entry?.machine !== machine) return;
    add(entry.exclusive ? exclusive : ordinary, now() - (entry.createdAt ?? now()));
  };
  const heights = new Map<Machine, number>();
  world.observers.push({
    flushed(machine: Machine): void {
      const { view: { own }, outbox } = machine.engine;
      for (
        let unit = own;
        unit && unit.height > (heights.get(machine) ?? 0);
        unit = unit.parents[0]
      ) {
        if (now() >= WARM_UP && now() < stop && machine.honest) {
          add(into.unitsPerLevel, 1, unit.level - unit.parents[0]!.level);
        }
        for (const batch of unit.header.batches) {
          const entry = timed.get(outbox.idOf(batch));
          if (entry) add(into.waiting, (entry.createdAt = now()) - entry.submittedAt);
        }
      }
      heights.set(machine, own?.height ?? 0);
    },
    delivered(machine: Machine, delivery: Delivery): void {
      if (delivery.type === "validated") {
        elapsed(machine, delivery.id, into.validation, into.exclusiveValidation);
      } else if (delivery.type === "block") {
        for (const id of delivery.ids) elapsed(machine, id, into.order, into.exclusiveOrder);
      }
    },
  });
  const { failure } = simulation.run();
  if (failure) throw new Error(`the measured run failed "${failure.check}": ${failure.message}`);
}
