import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import { concat, KiB, utf8 } from "../../src/base/bytes.ts";
import { Database } from "../../src/store/database.ts";
import { Journal } from "../../src/store/journal.ts";
import { JOURNAL_BYTES } from "../../src/store/journal_frame.ts";
import { Members } from "../support/members.ts";

const BLOCK = 4 * KiB;
const CARRIED = { epoch: 0, start: 0, bytes: new Uint8Array(0) };
const INSERT = "INSERT INTO blocks VALUES (?, ?)";

/** A journal on a file in memory. */
class Rig {
  readonly database = new Database(":memory:");
  bytes = new Uint8Array(JOURNAL_BYTES);
  journal!: Journal;

  constructor() {
    this.restart();
    this.commitDatabase();
  }

  /** Returns the rows that the store then has. */
  restart() {
    this.database.rollBack();
    this.journal = new Journal(this.database, {
      read: () => this.bytes,
      write: (offset, frame) => {
        this.bytes.set(frame, offset);
        return { now() {}, inBackground: () => Promise.resolve() };
      },
      close() {},
    });
    this.journal.replay();
    return this.database.all<{ number: number }>("SELECT number FROM blocks").map((r) => r.number);
  }

  commitDatabase() {
    this.journal.startOver();
    this.database.commit();
  }

  /** One commit for each. Returns how many went to the journal. */
  add(numbers: number[], size = 10) {
    return numbers.filter((number) => {
      this.database.run(INSERT, number, new Uint8Array(size).fill(number + 1));
      const write = this.journal.endFrame(CARRIED);
      if (write === undefined) this.commitDatabase();
      return write?.();
    }).length;
  }

  [Symbol.dispose]() {
    this.database.close();
  }
}

Deno.test("a frame that is torn or damaged anywhere ends the replay, and harms none before it", () => {
  using rig = new Rig();
  rig.add([1]);
  rig.add([2], 2 * BLOCK);
  rig.add([3]);
  const whole = rig.bytes;
  assert.deepEqual(rig.restart(), [1, 2, 3]);
  const places = [...Array(60).keys(), BLOCK, 2 * BLOCK].map((at) => BLOCK + at);
  for (const at of places) {
    for (const bytes of [whole.with(at, whole[at]! ^ 16), whole.slice(0, at)]) {
      rig.bytes = bytes;
      assert.deepEqual(rig.restart(), [1], `byte ${at}`);
    }
  }
  rig.bytes = whole.slice().fill(0, 2 * BLOCK, 2 * BLOCK + 512);
  assert.deepEqual(rig.restart(), [1]);
});

Deno.test("frames of an earlier pass, of another store or out of turn are not replayed", () => {
  using rig = new Rig();
  using other = new Rig();
  other.add([7, 8]);
  rig.add([1, 2, 3]);
  const { bytes } = rig;
  const [first, second, third] = [0, 1, 2].map((i) => bytes.slice(i * BLOCK, (i + 1) * BLOCK));
  for (
    const [frames, rows] of [
      [[other.bytes], []],
      [[first!, other.bytes.slice(BLOCK)], [1]],
      [[first!, first!], [1]],
      [[first!, third!, second!], [1]],
      [[second!], []],
    ] as const
  ) {
    rig.bytes = concat(frames).slice();
    assert.deepEqual(rig.restart(), rows);
  }
  rig.bytes = bytes;
  rig.restart();
  rig.database.run("DELETE FROM blocks");
  rig.commitDatabase();
  assert.deepEqual(rig.restart(), []);
});

Deno.test("a frame behind a torn one stays void when its commit's number comes again", () => {
  using rig = new Rig();
  rig.add([1, 2, 3]);
  rig.bytes[20]! ^= 1;
  assert.deepEqual(rig.restart(), []);
  // The first commit after a start goes to the database.
  assert.equal(rig.add([4, 5]), 1);
  assert.deepEqual(rig.restart(), [4, 5]);
});

Deno.test("what a frame cannot hold goes to the database", () => {
  using rig = new Rig();
  const numbers = [...Array(300).keys()];
  assert.equal(rig.add(numbers), 299);
  assert.equal(rig.add([300], JOURNAL_BYTES), 0);
  assert.equal(rig.add([2 ** 48, -1]), 0);
  rig.database.run("CREATE TABLE extra (value)");
  assert.equal(rig.add([301]), 0);
  assert.equal(rig.add([302]), 1);
  assert.deepEqual(rig.restart(), [-1, ...numbers, 300, 301, 302, 2 ** 48]);
});

Deno.test("a frame that does more than change rows is refused, and nothing of it runs", () => {
  using rig = new Rig();
  rig.add([1]);
  const { bytes } = rig;
  const at = bytes.toHex().indexOf(utf8(INSERT).toHex()) / 2;
  bytes.set(utf8("DROP TABLE blocks".padEnd(INSERT.length)), at);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, crc32(bytes.subarray(4, 8 + view.getUint32(4))));
  assert.throws(() => rig.restart(), { code: "corrupt", message: /^the journal .* is damaged/ });
  assert.deepEqual(rig.database.all("SELECT * FROM blocks"), []);
});

Deno.test("a start knows how much of the file of bodies the journal cannot supply", () => {
  using net = new Members(1);
  const lengthAfter = (...sizes: number[]) => {
    for (const size of sizes) {
      net.submit(new Uint8Array(size - 4));
      net.run(1);
    }
    net.restart();
    return net.stores[0]!.history.bodies.syncedLength;
  };
  assert.equal(lengthAfter(10, 20), 0);
  assert.equal(lengthAfter(30), 30);
  assert.equal(lengthAfter(40, 20_000), 20_100);
  assert.equal(lengthAfter(30_000, 50, 60), 50_100);
  assert.equal(net.read().length, 8);
});
