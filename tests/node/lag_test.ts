import assert from "node:assert/strict";
import { NO_UNITS } from "../../src/engine/messages.ts";
import { Lag, type Position } from "../../src/node/lag.ts";

/** A member of four with the peers a, b and c. Any other key is no member. */
function member() {
  const peers = new Map<string, Position | undefined>();
  const own = { epoch: 1, heights: [10, 10, 10, 10] };
  const engine = {
    peers,
    view: {
      get epoch() {
        return own.epoch;
      },
      committee: { size: 4, indexOf: (key: string) => ({ a: 1, b: 2, c: 3 })[key] },
      heights: () => own.heights,
    },
  };
  const lag = new Lag();
  const show = (keys: string, height: number, epoch = 1) => {
    for (const key of keys) peers.set(key, { epoch, heights: [10, height, 10, 10] });
  };
  const at = (ms: number, height = own.heights[1]!) => {
    own.heights[1] = height;
    lag.observe(engine, ms);
    return { behind: lag.behind, seconds: lag.seconds, units: lag.units(engine) };
  };
  return { peers, own, show, at };
}

const NEAR = { behind: false, seconds: 0, units: 0 };

Deno.test("a member is behind until it has heard its peers, and holds what they showed", () => {
  const { peers, show, at } = member();
  peers.set("a", undefined).set("b", undefined);
  assert.equal(at(0).behind, true);
  show("ab", 12);
  assert.deepEqual(at(10), { behind: true, seconds: 0, units: 2 });
  assert.deepEqual(at(8010, 11), { behind: true, seconds: 8, units: 1 });
  assert.deepEqual(at(9000, 12), NEAR);
});

Deno.test("under load a member is near once it follows within a second", () => {
  const { show, at } = member();
  show("abc", 100);
  at(0);
  show("abc", 200);
  assert.deepEqual(at(4000, 100), { behind: true, seconds: 4, units: 100 });
  show("abc", 300);
  assert.deepEqual(at(4900, 200), { behind: false, seconds: 0.9, units: 100 });
  assert.equal(at(9000).behind, false, "a short delay is borne");
  assert.equal(at(10_000).behind, true);
});

Deno.test("one liar, or any number of outsiders, decides nothing", () => {
  for (const lie of [undefined, { epoch: 99, heights: [] }, { epoch: 1, heights: [1e9] }]) {
    const { peers, show, at } = member();
    show("a", 10);
    show("xyz", 1e9);
    peers.set("c", lie);
    assert.deepEqual([at(0), at(60_000)], [NEAR, NEAR]);
  }
  const { show, at } = member();
  show("ab", 50);
  show("c", 0);
  assert.deepEqual(at(0), { behind: true, seconds: 0, units: 40 });
});

Deno.test("a later epoch is ahead, and an earlier one or a forker's chain is not", () => {
  const { own, show, at } = member();
  show("ab", 0, 2);
  assert.equal(at(0).behind, true);
  own.epoch = 3;
  assert.deepEqual(at(1), NEAR);
  show("ab", NO_UNITS, 3);
  assert.deepEqual(at(2), NEAR);
  show("ab", 500, 3);
  assert.deepEqual(at(3, NO_UNITS), NEAR);
});
