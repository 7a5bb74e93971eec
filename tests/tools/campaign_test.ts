import assert from "node:assert/strict";
import { Prng } from "../../src/simulation/prng.ts";
import { connectedQuorum, cutOffBy, noFaults, plans } from "../../tools/campaign/faults.ts";

Deno.test("progress is due from a quorum that is connected both ways, without the twin's member", () => {
  const quorum = (plan: object) => connectedQuorum({ ...noFaults(), ...plan }, [0, 1, 2, 3]);
  assert.deepEqual(quorum({}), [0, 1, 2, 3]);
  assert.deepEqual(quorum({ cuts: [{ from: 1, to: 0 }, { from: 1, to: 2 }] }), [0, 2, 3]);
  assert.deepEqual(quorum({ twinCuts: [] }), [1, 2, 3]);
  assert.equal(quorum({ twinCuts: [], paused: [2] }), undefined);
  assert.equal(quorum({ killed: [3], flapping: [{ from: 0, to: 1 }] }), undefined);
});

Deno.test("eleven rounds of a campaign hold every kind of fault", () => {
  const rounds = plans(new Prng(1), [0, 1, 2, 3]).take(11).toArray();
  assert.equal(new Set(rounds.flatMap((plan) => plan.kinds)).size, 11);
});

Deno.test("a host counts as cut off if it hears no member of a quorum that goes on", () => {
  const cutOff = (plan: object) => cutOffBy({ ...noFaults(), ...plan }, [0, 1, 2, 3]);
  const deaf = (to: number, senders: number[]) => senders.map((from) => ({ from, to }));
  assert.deepEqual(cutOff({ cuts: deaf(3, [0, 1, 2]), paused: [4] }), [3, 4]);
  assert.deepEqual(cutOff({ cuts: deaf(3, [0, 1]) }), []);
  assert.deepEqual(cutOff({ paused: [2, 3] }), []);
});
