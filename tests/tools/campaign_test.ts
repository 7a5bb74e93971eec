import assert from "node:assert/strict";
import { Prng } from "../../src/simulation/prng.ts";
import { connectedQuorum, noFaults, plans } from "../../tools/campaign/faults.ts";

Deno.test("progress is due from a quorum that is connected both ways, without the twin's member", () => {
  const quorum = (plan: object) => connectedQuorum({ ...noFaults(), ...plan }, [0, 1, 2, 3]);
  assert.deepEqual(quorum({}), [0, 1, 2, 3]);
  assert.deepEqual(quorum({ cuts: [{ from: 1, to: 0 }, { from: 1, to: 2 }] }), [0, 2, 3]);
  assert.deepEqual(quorum({ twinCuts: [] }), [1, 2, 3]);
  assert.equal(quorum({ twinCuts: [], paused: [2] }), undefined);
  assert.equal(quorum({ killed: [3], flapping: [{ from: 0, to: 1 }] }), undefined);
});

Deno.test("nine rounds of a campaign hold every kind of fault", () => {
  const rounds = plans(new Prng(1), [0, 1, 2, 3]).take(9).toArray();
  assert.equal(new Set(rounds.flatMap((plan) => plan.kinds)).size, 9);
});
