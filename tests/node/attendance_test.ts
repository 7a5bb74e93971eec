import assert from "node:assert/strict";
import { Attendance } from "../../src/node/attendance.ts";
import { Members } from "../support/members.ts";

Deno.test("a member that stays connected but signs nothing is no spare", () => {
  using committee = new Members(4);
  const attendance = new Attendance();
  const { engine } = committee.members[0]!;
  const othersAfter = (seconds: number) => {
    for (let i = 0; i < seconds; i++) {
      committee.run(1000);
      attendance.observe(engine, committee.now);
    }
    return attendance.others(engine, committee.now);
  };
  assert.equal(othersAfter(15), 3, "idle members take part");
  committee.restart(3);
  assert.equal(othersAfter(5), 3);
  assert.equal(othersAfter(20), 2);
  assert.equal(engine.peers.size, 3);
});
