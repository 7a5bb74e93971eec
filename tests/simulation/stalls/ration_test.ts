import assert from "node:assert/strict";
import { shun } from "../../support/gaps.ts";
import { Scenario } from "../../support/scenario.ts";

Deno.test("a traitor cannot keep an honest sender to its ration after the suspicion", () => {
  using run = new Scenario(4, [3], { jitter: 0, bandwidth: [5000, 5000, 5000, 5000] });
  run.pass(500);
  const [sender, traitor] = [run.machine(1), run.machine(3)];
  const creator = sender.engine.view.self!;
  const others = [run.machine(0), run.machine(2)];
  // The quorum then does not need the sender.
  shun(run, 3, creator);
  let most = 0;
  for (let i = 0; i < 400; i++) {
    run.post(1, 30_000);
    run.post(0, 10);
    // At first an honest member misses its units too.
    for (const [to, honest] of i < 10 ? [others, others.toReversed()] : []) {
      const heights = to!.engine.view.heights().with(creator, 0);
      for (const from of [honest!, traitor]) {
        from.send(to!.key, { type: "getUnits", epoch: 0, heights, limit: 0 });
      }
    }
    run.pass(20);
    most = Math.max(most, sender.engine.outbox.size);
  }
  assert.ok(most > 40, `at most ${most} messages waited, so it was never rationed`);
  assert.ok(sender.engine.outbox.size < 20, `${sender.engine.outbox.size} messages wait`);
});
