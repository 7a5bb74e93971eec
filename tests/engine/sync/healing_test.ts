import assert from "node:assert/strict";
import { KiB } from "../../../src/base/bytes.ts";
import { type Message, PAGE_RECORDS } from "../../../src/engine/messages.ts";
import { scanLog } from "../../../src/store/log_scan.ts";
import { Members } from "../../support/members.ts";

const MESSAGES = Array.from(
  { length: 12 },
  (_, n) => new Uint8Array(n % 2 ? 100 : 20 * KiB).fill(n),
);

/** Four members whose log spans sealed epochs and the open one. */
function filled() {
  const net = new Members(4, { epochUnits: 64 });
  for (const message of MESSAGES) {
    net.submit(message);
    net.run(200);
  }
  assert.ok(net.members[0]!.engine.view.epoch > 0);
  return net;
}

function damageIn(net: Members) {
  return [...scanLog(net.stores[0]!.history)].filter(({ found }) => found.startsWith("damaged"));
}

/** Reads on past each error as a waiting reader does, and returns how often it had to wait. */
function readThrough(net: Members, from = 0) {
  let waits = 0;
  for (let next = from; next < MESSAGES.length;) {
    try {
      for (const message of net.read(next)) assert.deepEqual(message, MESSAGES[next++]);
    } catch (error) {
      if ((error as { code?: string }).code !== "corrupt" || ++waits > 50) throw error;
      net.run(1500);
    }
  }
  return waits;
}

const sql = (text: string) => (net: Members) => net.spoil(text);
const HARMS: Record<string, (net: Members) => void> = {
  "small bodies": (net) => [1, 3, 5, 7, 9, 11].forEach((index) => net.spoilBody(index)),
  "a large body": (net) => net.spoilBody(2),
  "the place of a body"(net) {
    const { history } = net.stores[0]!;
    history.runs.put([{ ...history.placementAt(2)!, body: undefined }]);
  },
  "another batch's record": sql(
    "UPDATE placements SET record = (SELECT record FROM placements WHERE position = 4) WHERE position = 3",
  ),
  "the key of a placement": sql("UPDATE placements SET position = 1000 WHERE position = 3"),
  "damaged placements": sql("UPDATE placements SET record = x'00' WHERE position IN (0, 5)"),
  "missing placements": sql("DELETE FROM placements WHERE position < 6"),
  "damaged headers": sql("UPDATE blocks SET header = x'00'"),
  "missing headers": sql("DELETE FROM blocks WHERE number < 5"),
  "no files": ({ disks: [disk] }) => disk!.epochs().forEach((epoch) => disk!.cut(epoch, 0)),
};

Deno.test("what a reader finds damaged is fetched again, and stays after a restart", async (t) => {
  using net = filled();
  for (const [name, harm] of Object.entries(HARMS)) {
    await t.step(name, () => {
      harm(net);
      assert.ok(readThrough(net) > 0);
      net.run(1500);
      for (const step of damageIn(net)) {
        // No reader needs an empty final block, so only the scan finds it.
        assert.ok("block" in step);
        net.stores[0]!.history.damage.add({ block: step.block });
      }
      net.run(1500);
      assert.deepEqual([damageIn(net), net.stores[0]!.damage.size], [[], 0]);
    });
  }
  net.restart();
  assert.equal(readThrough(net), 0);
});

Deno.test("what is found damaged while serving a peer is fetched again", () => {
  using net = filled();
  const store = net.stores[0]!;
  net.spoilBody(1);
  net.spoil("DELETE FROM blocks WHERE number = 3");
  assert.deepEqual([store.loggedBody(1), store.blockHeader(3)], [undefined, undefined]);
  net.run(1500);
  assert.deepEqual(damageIn(net), []);
});

function falsify(message: Message): Message {
  if (message.type === "bodies") {
    return { ...message, bodies: message.bodies.map((body) => body.with(-1, 255)) };
  }
  if (message.type === "headers") {
    return { ...message, headers: message.headers.map((header) => ({ ...header, level: 999 })) };
  }
  if (message.type !== "placements") return message;
  return {
    ...message,
    placements: message.placements.map((p) => ({ ...p, creator: "00".repeat(32) })),
  };
}

for (const harm of ["small bodies", "damaged placements", "missing headers"]) {
  Deno.test(`a liar and a silent peer do not keep a member from mending: ${harm}`, () => {
    using net = filled();
    let [liar, silent] = [-1, -1];
    net.tamper = (from, message) => {
      const carriesLog = ["bodies", "headers", "placements"].includes(message.type) &&
        Object.values(message).find(Array.isArray)!.length > 0;
      if (from === 0 || !carriesLog) return message;
      if (liar < 0) liar = from;
      else if (silent < 0 && from !== liar) silent = from;
      return from === liar ? falsify(message) : from === silent ? undefined : message;
    };
    HARMS[harm]!(net);
    assert.ok(readThrough(net) > 0);
    assert.ok(liar > 0 && silent > 0);
    assert.equal(net.members[0]!.engine.peers.size, 2);
  });
}

Deno.test("an entry that no peer has holds up no other, and is asked for at a slow pace", () => {
  using net = filled();
  for (const member of [0, 1, 2, 3]) net.spoilBody(1, member);
  net.spoilBody(5);
  assert.throws(() => net.read(1), { code: "corrupt" });
  assert.equal(readThrough(net, 2), 1);
  let requests = 0;
  net.tamper = (from, message) => {
    if (from === 0 && message.type === "getBodies") requests++;
    return message;
  };
  net.run(30_000);
  assert.ok(requests > 3 && requests < 60, `${requests} requests`);
  net.stores[3]!.apply({
    type: "mend",
    mend: { index: 1, body: Uint8Array.of(0, 0, 0, 100, ...MESSAGES[1]!) },
  });
  net.run(10_000);
  assert.equal(readThrough(net), 0);
});

Deno.test("a block with more batches than a page is fetched again", () => {
  using net = new Members(4);
  const count = PAGE_RECORDS + 100;
  // Two members' units that appear together are ordered by one timing unit.
  for (let n = 0; n < 2 * count; n++) net.submit(Uint8Array.of(n >> 8, n), n % 4);
  net.run(2000);
  const { history } = net.stores[0]!;
  const headers = Array.from({ length: history.tip!.number + 1 }, (_, n) => history.header(n)!);
  const block = headers.find(({ batches }) => batches > PAGE_RECORDS)!;
  const index = block.logLength - 1;
  const before = net.read(index);
  const run = history.runs.at(index)![0]!.index;
  net.spoil(`UPDATE placements SET record = x'00' WHERE position = ${run}`);
  assert.throws(() => net.read(index), { code: "corrupt" });
  net.run(1500);
  assert.deepEqual(net.read(index), before);
});
