import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Ledger, type Outcome } from "../../examples/ledger/ledger.ts";
import { type Transfer, walletOf } from "../../examples/ledger/transfer.ts";

const NAMES = ["a", "b", "c"];
const HOMES = ["home-0", "home-1"];
const wallets = NAMES.map((_, i) => walletOf(new Uint8Array(32).fill(i)));
const genesis = {
  name: "test",
  accounts: new Map(NAMES.map((name, i) => [name, {
    publicKey: wallets[i]!.publicKey,
    home: HOMES[i % 2]!,
    balance: 10n,
  }])),
};

function message(from: string, to: string, amount: number, sequence: number, flaw = "") {
  const transfer: Transfer = { from, to, amount: BigInt(amount), sequence };
  const payer = NAMES.indexOf(from);
  const wallet = wallets[(payer + Number(flaw === "signer")) % 3]!;
  return {
    transfer,
    flaw,
    creator: HOMES[(payer + Number(flaw === "home")) % 2]!,
    exclusive: flaw !== "mark",
    data: wallet.sign(flaw === "ledger" ? "other" : "test", transfer),
  };
}

type Message = ReturnType<typeof message>;

/** The rules of the log alone, written as plainly as possible. */
function reference(log: Message[]) {
  const balances = new Map(NAMES.map((name) => [name, 10n]));
  const outcomes = new Map<string, { transfer: Transfer; settled: boolean }>();
  for (const { transfer, flaw } of log) {
    const { from, to, amount, sequence } = transfer;
    if (flaw !== "" || outcomes.has(from + sequence)) continue;
    const settled = balances.get(from)! >= amount;
    outcomes.set(from + sequence, { transfer, settled });
    if (!settled) continue;
    balances.set(from, balances.get(from)! - amount);
    balances.set(to, balances.get(to)! + amount);
  }
  return { balances: [...balances.values()], outcomes };
}

const messages = fc.tuple(
  fc.constantFrom(...NAMES),
  fc.constantFrom(...NAMES),
  fc.integer({ min: 1, max: 14 }),
  fc.nat(5),
  fc.oneof(
    { weight: 6, arbitrary: fc.constant("") },
    { weight: 1, arbitrary: fc.constantFrom("signer", "home", "mark", "ledger") },
  ),
).map((fields) => message(...fields));
const steps = fc.tuple(fc.constantFrom("log", "report", "report", "skip", "repeat"), fc.nat(99));

Deno.test("whatever is validated when, each outcome is the one that the log alone gives", async () => {
  const seen = { early: 0, late: 0, refused: 0 };
  const property = fc.property(
    fc.array(messages, { maxLength: 20, size: "max" }),
    fc.array(steps, { maxLength: 40, size: "max" }),
    (log, schedule) => {
      const expected = reference(log);
      const ledger = new Ledger(genesis);
      const given = new Set<string>();
      const check = (outcomes: Outcome[]) => {
        for (const { early, ...outcome } of outcomes) {
          const slot = outcome.transfer.from + outcome.transfer.sequence;
          assert.deepEqual(outcome, expected.outcomes.get(slot));
          assert.ok(!given.has(slot) && given.add(slot));
          seen[early ? "early" : outcome.settled ? "late" : "refused"]++;
        }
        const balances = NAMES.map((name) => ledger.balance(name));
        assert.equal(balances.reduce((sum, balance) => sum + balance), 30n);
        assert.ok(balances.every((balance) => balance >= 0n));
      };
      const apply = (index = ledger.logLength) => check(ledger.logged({ ...log[index]!, index }));
      // Each member's chain is reported in order, at its own pace. What is missed lies in the log.
      const chains = HOMES.map((home) => [...log.keys()].filter((i) => log[i]!.creator === home));
      const reported: number[] = [];
      let logLength = 0;
      for (const [step, choice] of schedule) {
        if (step === "log" && ledger.logLength < log.length) apply();
        if (step === "log") continue;
        const index = step === "repeat"
          ? reported[choice % reported.length]
          : chains[choice % 2]!.shift();
        if (index === undefined) continue;
        if (step === "skip") logLength = Math.max(logLength, index + 1);
        else check(ledger.validated({ ...log[index]!, logLength }));
        reported.push(index);
      }
      while (ledger.logLength < log.length) apply();
      assert.deepEqual(NAMES.map((name) => ledger.balance(name)), expected.balances);
      assert.equal(given.size, expected.outcomes.size);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 400 });
  assert.ok(Object.values(seen).every((count) => count > 100), JSON.stringify(seen));
});

Deno.test("a covered transfer settles on validation, and an uncovered one waits for the log", () => {
  const ledger = new Ledger(genesis);
  const [credit, spend] = [message("a", "b", 10, 0), message("b", "c", 15, 0)];
  assert.deepEqual(ledger.validated({ ...credit, logLength: 0 }), [
    { transfer: credit.transfer, settled: true, early: true },
  ]);
  assert.equal(ledger.balance("b"), 20n);
  assert.deepEqual(ledger.validated({ ...spend, logLength: 0 }), []);
  assert.deepEqual(ledger.logged({ ...credit, index: 0 }), []);
  ledger.logged({ ...spend, index: 1 });
  assert.deepEqual(ledger.outcome("b", 0), {
    transfer: spend.transfer,
    settled: true,
    early: false,
  });
});

Deno.test("a ledger stops at a gap, and at a log that breaks validation's promise", () => {
  const ledger = new Ledger(genesis);
  assert.throws(() => ledger.logged({ ...message("a", "b", 1, 0), index: 1 }), /0 is due/);
  ledger.validated({ ...message("a", "b", 10, 0), logLength: 0 });
  assert.throws(() => ledger.logged({ ...message("a", "c", 10, 0), index: 0 }), /undoes/);
});

Deno.test("an uncovered transfer holds its sequence number against a later, covered one", () => {
  const ledger = new Ledger(genesis);
  ledger.validated({ ...message("b", "c", 11, 0), logLength: 0 });
  ledger.logged({ ...message("a", "b", 10, 0), index: 0 });
  assert.deepEqual(ledger.validated({ ...message("b", "a", 1, 0), logLength: 1 }), []);
});
