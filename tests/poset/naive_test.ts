import assert from "node:assert/strict";
import * as fc from "fast-check";
import type { PosetFile } from "../../src/ordering/poset_file.ts";
import { posetOf, replay } from "../../src/ordering/replay.ts";
import { NaivePoset, type Node } from "../support/naive_poset.ts";
import { seeded } from "../support/random.ts";

const LEVELS = 200;
const idsOf = (units: Node[]) => units.map((unit) => unit.id);
const entryOf = ({ id, creator, parents }: Node) => ({ id, creator, parents: idsOf(parents) });

/** Members pick recent parents at random, and up to f of them also build on their older units. */
function randomPoset(members: number, size: number, seed: number) {
  const below = seeded(seed);
  const naive = new NaivePoset(members);
  const forkers = below(Math.floor((members - 1) / 3) + 1);
  const staleness = 1 + below(3);
  const invalid: { after: number; unit: Node }[] = [];
  const recent = (creator: number, depth: number) => {
    const own = naive.units.filter((unit) => unit.creator === creator);
    return own[Math.max(0, own.length - 1 - below(depth))];
  };
  for (let attempt = 0; naive.units.length < size; attempt++) {
    const creator = below(members);
    const forks = creator < forkers && below(8) === 0;
    const predecessor = forks && below(6) === 0 ? undefined : recent(creator, forks ? 4 : 1);
    const others = [...Array(members).keys()].filter((other) => other !== creator && below(4) > 0);
    const parents = predecessor
      ? [predecessor, ...others.flatMap((o) => recent(o, staleness) ?? [])]
      : [];
    const unit = naive.build(`u${attempt}`, creator, parents);
    if (naive.isValid(unit)) naive.units.push(unit);
    else invalid.push({ after: naive.units.length, unit });
  }
  const shuffled = () =>
    [...Array(members).keys()].map((member) => [below(1e9), member] as const)
      .sort((a, b) => a[0] - b[0]).map(([, member]) => member);
  const permutations = Array.from({ length: LEVELS }, shuffled);
  const coins = Array.from({ length: LEVELS }, () => below(2) as 0 | 1);
  const file: PosetFile = { members, permutations, coins, units: naive.units.map(entryOf) };
  return { naive, file, permutations, coins, invalid };
}

Deno.test("the fast poset agrees with one written from the definitions, forks included", async () => {
  const reached = { forks: 0, invalid: 0, timing: 0 };
  const shapes = [
    fc.constantFrom(1, 2, 3, 4, 4, 4, 5, 7, 7, 10),
    fc.integer({ min: 20, max: 130 }),
    fc.nat(),
  ] as const;
  await fc.assert(
    fc.property(...shapes, (members, size, seed) => {
      const { naive, file, permutations, coins, invalid } = randomPoset(members, size, seed);
      const timing = naive.timing(permutations, coins);
      const { result, sketch } = replay(file);
      assert.deepEqual(result, {
        levels: naive.units.map((unit) => unit.level),
        primes: idsOf(naive.units.filter((unit) => unit.prime)),
        timing: idsOf(timing),
        order: idsOf(naive.order(timing)),
        validated: idsOf(naive.validated()),
      });
      const poset = posetOf(file);
      poset.units.forEach((unit, i) => {
        const slow = naive.units[i]!;
        const forkers = unit.tops.flatMap((top, member) => top?.forked ? [member] : []);
        assert.deepEqual(forkers, [...naive.forkersIn(slow)].sort());
        if (!unit.prime) return;
        const ancestors = unit.primeAncestors().map((p) =>
          file.units[poset.positionOf(p.hash)!]!.id
        );
        assert.deepEqual(ancestors.sort(), idsOf(naive.primeAncestors(slow)).sort());
      });
      for (const { after, unit } of invalid.slice(0, 5)) {
        const units = [...file.units.slice(0, after), entryOf(unit)];
        assert.throws(() => posetOf({ ...file, units }), /is invalid: its cone holds/);
      }
      reached.forks += Number(sketch.some((unit) => unit.fork));
      reached.invalid += invalid.length;
      reached.timing += timing.length;
    }),
    { seed: 1, numRuns: 80 },
  );
  for (const [what, count] of Object.entries(reached)) assert.ok(count > 5, `too few ${what}`);
});
