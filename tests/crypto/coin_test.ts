import assert from "node:assert/strict";
import { dealingLength, SHARE_LENGTH } from "../../src/crypto/suite.ts";
import { fixedCommittee } from "../support/committee.ts";
import { seeded } from "../support/random.ts";

function dealt(size: number, spoil = (dealing: Uint8Array) => dealing) {
  const { suites, committee, genesis } = fixedCommittee(size);
  const context = { genesis, committee, dealer: 0 };
  const dealing = spoil(suites[0]!.deal(context, new Uint8Array(32)));
  return { suites, context, dealing, coins: suites.map((suite) => suite.coin(context, dealing)) };
}

function subsets<T>(items: T[], size: number): T[][] {
  if (size === 0) return [[]];
  return items.flatMap((item, i) =>
    subsets(items.slice(i + 1), size - 1).map((rest) => [item, ...rest])
  );
}

for (const [size, f, levels] of [[1, 0, 12], [4, 1, 12], [7, 2, 5]] as const) {
  Deno.test(`${size} members: any f+1 valid shares give one value, and f give none`, () => {
    const { coins, dealing } = dealt(size);
    assert.equal(dealing.length, dealingLength(size));
    const values = new Set();
    for (let level = 0; level < levels; level++) {
      const shares = coins.map((coin, member) => [member, coin.share(level)!] as const);
      for (const [member, share] of shares) {
        assert.equal(share.length, SHARE_LENGTH);
        assert.ok(coins.at(-1)!.verify(level, member, share));
      }
      const combined = subsets(shares, f + 1).map((some, i) =>
        coins[i % size]!.combine(level, new Map(some))
      );
      assert.equal(new Set(combined).size, 1);
      values.add(combined[0]);
      for (const few of subsets(shares, f)) {
        assert.equal(coins[0]!.combine(level, new Map(few)), undefined);
      }
    }
    assert.deepEqual([...values].sort(), [0, 1]);
  });
}

Deno.test("a share holds for one member, level, dealer and epoch, and no forgery does", () => {
  const { coins: [coin, second], suites, context, dealing } = dealt(4);
  const share = second!.share(5)!;
  assert.ok(coin!.verify(5, 1, share));
  assert.ok(!coin!.verify(5, 2, share));
  assert.ok(!coin!.verify(6, 1, share));
  assert.ok(!suites[0]!.coin({ ...context, dealer: 1 }, dealing).verify(5, 1, share));
  assert.ok(
    !suites[0]!.coin({ ...context, genesis: "00".repeat(32) }, dealing).verify(5, 1, share),
  );
  const otherValue = Uint8Array.of(...second!.share(6)!.subarray(0, 32), ...share.subarray(32));
  const flipped = [0, 31, 32, 63, 64, 95].map((i) => share.with(i, share[i]! ^ 2));
  for (const forged of [otherValue, ...flipped, new Uint8Array(96), new Uint8Array(96).fill(255)]) {
    assert.ok(!coin!.verify(5, 1, forged));
  }
});

Deno.test("a member that was dealt a wrong key gives no share, and the others still agree", () => {
  const { coins } = dealt(4, (dealing) => dealing.with(-32, dealing.at(-32)! ^ 1));
  assert.equal(coins[3]!.share(1), undefined);
  const shares = coins.slice(0, 3).map((coin, member) => [member, coin.share(1)!] as const);
  const values = subsets(shares, 2).map((some) => coins[3]!.combine(1, new Map(some)));
  assert.equal(new Set(values).size, 1);
  assert.notEqual(values[0], undefined);
});

Deno.test("a dealing of garbage, or copied from another dealer, gives no shares and never throws", () => {
  const below = seeded(1);
  const honest = dealt(4);
  for (const fill of [() => 0, () => 255, () => below(256)]) {
    const { coins } = dealt(4, (dealing) => dealing.map(fill));
    assert.deepEqual(coins.map((coin) => coin.share(1)), Array(4).fill(undefined));
    assert.ok(!coins[0]!.verify(1, 1, honest.coins[1]!.share(1)!));
  }
  assert.equal(
    honest.suites[1]!.coin({ ...honest.context, dealer: 2 }, honest.dealing).share(1),
    undefined,
  );
});
