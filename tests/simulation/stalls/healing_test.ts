import assert from "node:assert/strict";
import { PAGE_RECORDS } from "../../../src/engine/messages.ts";
import { Scenario } from "../../support/scenario.ts";

// On the thinner link one page takes longer than a gap's turn.
for (const rate of [500, 100]) {
  Deno.test(`a damaged block of several pages is fetched once (${rate} KB/s)`, () => {
    using run = new Scenario(4, [], { rules: 2, bandwidth: [rate] });
    const harmed = run.machine(0);
    run.pass(1000);
    for (let i = 0; i < 9000; i++) run.post(1 + i % 3);
    assert.ok(run.pass(60_000, () => harmed.engine.tip.length === 9000));
    run.pass(5000);
    const { history } = harmed.store;
    const { number, batches, logLength } = Array
      .from({ length: history.tip!.number + 1 }, (_, n) => history.header(n)!)
      .find(({ batches }) => batches > PAGE_RECORDS)!;
    harmed.store.commitDatabase();
    harmed.disk.database.run(
      `UPDATE placements SET record = x'00'
       WHERE position >= ${logLength - batches} AND position < ${logLength}`,
    );
    harmed.store.commitDatabase();
    history.damage.add({ block: number });
    harmed.touch();
    let fetched = 0;
    harmed.conduct = {
      hear(_, message) {
        if (message.type === "placements") fetched += message.placements.length;
        return message;
      },
    };
    assert.ok(run.pass(15_000, () => history.damage.size === 0));
    run.pass(5000);
    assert.equal(fetched, batches);
  });
}
