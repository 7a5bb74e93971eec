import { concat, KiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Submission } from "../engine/creation/outbox.ts";
import type { Machine } from "./machine.ts";
import { range } from "./plan.ts";
import { Prng } from "./prng.ts";
import type { World } from "./world.ts";

/** Large enough to be kept in a segment file. */
const LARGE_MESSAGE = 17 * KiB;

/** Returns whether the machine took the batch. It is acknowledged only by a later delivery. */
export function submit(machine: Machine, submission: Submission): boolean {
  if (!machine.up || machine.engine.isFollower()) return false;
  if (submission.batch.topic !== undefined && machine.engine.view.committee.rules < 2) return false;
  try {
    machine.handle({ type: "submit", ...submission });
    return true;
  } catch (error) {
    if (error instanceof AlephError && ["unavailable", "overloaded"].includes(error.code)) {
      return false;
    }
    throw error;
  }
}

/** Submits the plan's batches at random times: some exclusive, some large, some again elsewhere. */
export function scheduleLoad(world: World): void {
  const { seed, batches, duration, messageBytes } = world.plan;
  const random = new Prng(seed, 3);
  const sent: Submission[] = [];
  const message = (): Uint8Array =>
    messageBytes > 0
      ? concat([random.bytes(8), new Uint8Array(messageBytes)])
      : random.chance(0.02)
      ? new Uint8Array(LARGE_MESSAGE).fill(random.below(256))
      : random.bytes(random.below(24));
  for (let i = 0; i < batches; i++) {
    world.at(random.fraction() * duration, () => {
      const machine = random.pick(world.machines);
      const hasTopics = world.machines.every((each) =>
        !each.up || each.engine.view.committee.rules > 1
      );
      const topic = hasTopics ? random.pick([undefined, "a", "b", "語".repeat(42)]) : undefined;
      const submission = sent.length > 0 && random.chance(0.2)
        ? random.pick(sent)
        : world.pack(range(random.between(1, 3)).map(message), random.chance(0.3), topic);
      sent.push(submission);
      submit(machine, submission);
    });
  }
}
