import assert from "node:assert/strict";
import { judgeClocks } from "../../src/commands/doctor_checks.ts";
import type { Status } from "../../src/contract/status.ts";
import { ownClockAheadMs } from "../../src/node/clock_offset.ts";
import type { Peering } from "../../src/node/peering.ts";
import { Readiness } from "../../src/node/readiness.ts";
import { engineStatusOf } from "../../src/node/report.ts";
import { KEYS, runningCommittee } from "../support/lockstep.ts";

Deno.test("a node's clock is off only by the word of more members than may be faulty", () => {
  assert.equal(ownClockAheadMs([-9e9, 3, -2], 1), 2);
  assert.equal(ownClockAheadMs([9e9, 0, -2], 1), 0);
  assert.equal(ownClockAheadMs([9e9, 60_000, 59_000], 1), -60_000);
  assert.equal(ownClockAheadMs([9e9, 9e9, 0, 0, 0, 0], 2), 0);
  assert.equal(ownClockAheadMs([9e9, 0], 0), 0);
  assert.equal(ownClockAheadMs([9e9], 0), null);
});

Deno.test("doctor blames a wrong clock on its owner, at every member", () => {
  const world = runningCommittee(4, {}, (i) => ({ wallClock: () => 1e12 + (i === 3 ? 9e6 : 0) }));
  world.run(400);
  const warningsAt = (member: number) => {
    const contacts = KEYS.slice(0, 4).map((publicKey, i) => ({ publicKey, name: `node-${i}` }));
    const peering = { contacts: contacts.toSpliced(member, 1), links: { state: () => ({}) } };
    const { engine } = world.members.get(member)!;
    const status = engineStatusOf(
      engine,
      peering as unknown as Peering,
      new Readiness(),
      undefined,
    );
    return judgeClocks(status as Status).filter(({ verdict }) => verdict !== "ok")
      .map(({ detail }) => detail).join("\n");
  };
  assert.match(warningsAt(0), /^node-3 reports a clock 9000 s ahead of this node's; [^\n]*$/);
  assert.match(warningsAt(3), /^this node's clock is 9000 s ahead of the other [^\n]*$/);
});
