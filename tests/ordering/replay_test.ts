import assert from "node:assert/strict";
import { checkPosetFile } from "../../src/ordering/poset_file.ts";
import { replay } from "../../src/ordering/replay.ts";
import { POSET_FILES } from "../support/poset_files.ts";
import { seeded } from "../support/random.ts";
import { systemTest } from "../support/system.ts";
import calm from "../posets/n4-crashed0-forking0.json" with { type: "json" };

for (const [name, file] of Object.entries(POSET_FILES)) {
  Deno.test(`${name}: ${file.about.split(".")[0]}`, () => {
    assert.deepEqual(replay(checkPosetFile(file)).result, file.expected);
  });
}

systemTest("every file of tests/posets is among the tests", () => {
  const names = [...Deno.readDirSync(new URL("../posets", import.meta.url))].map((f) => f.name);
  assert.deepEqual(names.sort(), Object.keys(POSET_FILES).map((name) => `${name}.json`).sort());
});

Deno.test("a partial view, received in any order, gives a prefix of the whole order", () => {
  const below = seeded(1);
  for (const [name, file] of Object.entries(POSET_FILES)) {
    if (file.members > 10) continue;
    for (let trial = 0; trial < 5; trial++) {
      const seen = new Set<string>();
      const units = [];
      for (let size = below(file.units.length + 1); size > 0; size--) {
        const ready = file.units.filter((u) =>
          !seen.has(u.id) && u.parents.every((p) => seen.has(p))
        );
        units.push(ready[below(ready.length)]!);
        seen.add(units.at(-1)!.id);
      }
      const { order } = replay(checkPosetFile({ ...file, units })).result;
      assert.deepEqual(order, file.expected.order.slice(0, order.length), name);
    }
  }
});

Deno.test("a file with a broken shape or an invalid unit is refused by name", () => {
  const dealing = (id: string, creator: number) => ({ id, creator, parents: [] });
  const base = {
    members: 2,
    permutations: [],
    coins: [],
    units: [dealing("a", 0), dealing("b", 1)],
  };
  const withUnits = (...units: object[]) => ({ ...base, units: [...base.units, ...units] });
  const cases: [unknown, RegExp][] = [
    [[], /must be an object/],
    [{ ...base, members: 0 }, /members must be/],
    [{ ...base, permutations: [[0, 0]] }, /permutations\[0\] must be a list of each member once/],
    [{ ...base, coins: [2] }, /coins\[0\]/],
    [withUnits(dealing("c", 2)), /units\[2\].creator/],
    [withUnits(dealing("a", 0)), /"a" stands twice/],
    [withUnits({ id: "c", creator: 0, parents: ["z"] }), /"c" needs its parent "z"/],
    [withUnits({ id: "c", creator: 0, parents: ["b", "a"] }), /"c".*not its predecessor/],
    [{ ...POSET_FILES["coin-1"], coins: [] }, /coins lacks level/],
    [{ ...POSET_FILES["coin-1"], permutations: [] }, /permutations lacks level 1/],
  ];
  for (const [file, message] of cases) {
    assert.throws(() => replay(checkPosetFile(file)), { code: "invalid", message });
  }
});

Deno.test("under rules 2 every level has the timing unit of rules 1 first, and mostly more", () => {
  const { timing, levels, order } = replay(checkPosetFile(calm), 2).result;
  const levelOf = (id: string) => levels[calm.units.findIndex((unit) => unit.id === id)];
  const firsts = timing.filter((id, i) => i === 0 || levelOf(timing[i - 1]!) !== levelOf(id));
  assert.ok(firsts.length > 0 && timing.length > 2 * firsts.length);
  assert.deepEqual(firsts, calm.expected.timing.slice(0, firsts.length));
  assert.equal(new Set(order).size, order.length);
});
