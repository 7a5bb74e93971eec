import assert from "node:assert/strict";
import { KiB } from "../../src/base/bytes.ts";
import { Members } from "../support/members.ts";

const small = (n: number) => new Uint8Array(100).fill(n);
const large = (n: number) => new Uint8Array(20 * KiB).fill(n);
const DAMAGE = { code: "corrupt", message: /is damaged; .*--recover/ };

function order(net: Members, ...messages: Uint8Array[]) {
  for (const message of messages) {
    net.submit(message);
    net.run(1);
  }
}

/** Changes one bit in the last byte of a column, in every row. */
function flip(net: Members, table: string, column: string) {
  const { database } = net.disks[0]!;
  net.stores[0]!.commitDatabase();
  const rows = database.all<{ value: Uint8Array }>(`SELECT ${column} AS value FROM ${table}`);
  assert.ok(rows.length > 0);
  for (const { value } of rows) {
    const flipped = value.with(-1, value.at(-1)! ^ 1);
    database.run(`UPDATE ${table} SET ${column} = ? WHERE ${column} = ?`, flipped, value);
  }
  net.stores[0]!.commitDatabase();
}

Deno.test("a crash keeps what was committed, and nothing else", () => {
  using net = new Members(1);
  order(net, small(1), large(2));
  net.submit(large(3));
  net.members[0]!.commit();
  net.submit(large(4));
  net.restart();
  order(net, small(5));
  assert.deepEqual(net.read(), [small(1), large(2), large(3), small(5)]);
});

Deno.test("a body that was synced without its commit is cut from the file", () => {
  using net = new Members(1);
  order(net, large(1));
  net.submit(large(2));
  net.disks[0]!.flush().now();
  net.restart();
  order(net, large(3));
  assert.deepEqual(net.read(), [large(1), large(3)]);
});

Deno.test("a restart replays one epoch, and still knows the duplicates of earlier ones", () => {
  using net = new Members(1, { epochUnits: 8 });
  const messages = Array.from({ length: 40 }, (_, i) => small(i));
  order(net, ...messages);
  net.restart();
  const { epoch, poset } = net.members[0]!.engine.view;
  assert.ok(epoch > 5 && poset.units.length < 24);
  order(net, small(0), small(39), small(40));
  assert.deepEqual(net.read(), [...messages, small(40)]);
});

Deno.test("F22: with a size to retain, rows and files level off", () => {
  using net = new Members(1, { epochUnits: 32, duplicateWindow: 16 });
  net.retainBytes = 200 * KiB;
  net.restart();
  let next = 0;
  const grow = () => {
    for (let i = 0; i < 60; i++) order(net, large(next), large(next++).slice(0, 10 * KiB));
    assert.ok(net.databaseBytes < 300 * KiB, `${net.databaseBytes} bytes`);
    assert.ok(net.disks[0]!.epochs().length <= 5);
  };
  for (let round = 0; round < 4; round++) grow();
  const firstIndex = net.stores[0]!.history.kept.index;
  assert.throws(() => net.read(firstIndex - 1), { code: "pruned", firstIndex });
  const kept = net.read(firstIndex);
  assert.equal(firstIndex + kept.length, 2 * next);
  assert.ok(kept.reduce((sum, { length }) => sum + length, 0) >= net.retainBytes);
});

Deno.test("a size to retain that is given later prunes at the start, and shrinks the database", () => {
  using net = new Members(1, { epochUnits: 8, duplicateWindow: 16 });
  for (let n = 0; n < 5000; n++) {
    net.submit(Uint8Array.of(n >> 8, n));
    if (n % 50 === 49) net.run(1);
  }
  const before = net.databaseBytes;
  assert.ok(net.disks[0]!.epochs().length > 4);
  net.retainBytes = 1;
  net.restart();
  assert.ok(net.databaseBytes < before / 4, `${before}, ${net.databaseBytes}`);
  assert.ok(net.disks[0]!.epochs().length <= 2);
});

for (
  const [table, column] of [["bodies"], ["placements", "record"], ["blocks", "header"]]
) {
  Deno.test(`F5: a flipped bit in ${table} reaches neither a client nor a peer`, () => {
    using net = new Members(1);
    order(net, small(1));
    if (column === undefined) net.spoilBody(0);
    else flip(net, table!, column);
    assert.throws(() => net.read(), DAMAGE);
    const store = net.stores[0]!;
    assert.equal(table === "blocks" ? store.blockHeader(0) : store.loggedBody(0), undefined);
  });
}

for (
  const [table, column] of [["units", "record"], ["outbox", "record"], ["seals", "seal"]]
) {
  Deno.test(`F5: a flipped bit in ${table} stops the start, and names the mend`, () => {
    using net = new Members(1, { epochUnits: 8 });
    net.run(30_000);
    net.submit(small(1));
    flip(net, table!, column!);
    assert.throws(() => net.restart(), DAMAGE);
  });
}

Deno.test("F5: a repeated submission never gets a damaged index", () => {
  using net = new Members(1);
  order(net, small(1), small(2));
  net.spoil("DELETE FROM recent WHERE position = 0");
  net.spoil("UPDATE recent SET position = 0");
  assert.equal(net.stores[0]!.placeOf(net.idOf(small(1)))?.index, 0);
});

for (
  const harm of [
    "UPDATE recent SET record = zeroblob(4) WHERE position = 0",
    "DELETE FROM recent",
    "UPDATE placements SET record = x'00' WHERE position = 0",
  ]
) {
  Deno.test(`a repeated batch is still left out after: ${harm}`, () => {
    using net = new Members(1, { epochUnits: 8 });
    order(net, small(1), small(2), small(3));
    net.spoil(harm);
    order(net, small(1));
    net.restart();
    order(net, small(1), small(4));
    assert.deepEqual(net.read(1), [small(2), small(3), small(4)]);
  });
}

Deno.test("thousands of batches are known for the window, whatever happens to their records", () => {
  using net = new Members(1, { epochUnits: 8, duplicateWindow: 3000 });
  const message = (n: number) => Uint8Array.of(n >> 8, n);
  for (let n = 0; n < 5000; n++) {
    net.submit(message(n));
    if (n % 500 === 499) net.run(1);
  }
  const check = () => {
    const { windowStart } = net.stores[0]!.history;
    assert.ok(windowStart > 0 && windowStart <= 2000);
    for (let n = 0; n < 5010; n += 7) {
      const place = net.stores[0]!.placeOf(net.idOf(message(n)));
      assert.equal(place?.index, n >= windowStart && n < 5000 ? n : undefined);
    }
  };
  check();
  for (
    const harm of [
      () => {},
      () => flip(net, "recent", "record"),
      () => net.spoil("DELETE FROM recent"),
    ]
  ) {
    harm();
    net.restart();
    check();
  }
});
