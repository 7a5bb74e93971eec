import assert from "node:assert/strict";
import { Ledger, type Outcome } from "../../examples/ledger/ledger.ts";
import { transferText, walletOf } from "../../examples/ledger/transfer.ts";
import type { Submission } from "../../src/engine/creation/outbox.ts";
import type { Block } from "../../src/ordering/block.ts";
import { type Batch, unpackMessages } from "../../src/poset/batch.ts";
import { submit } from "../../src/simulation/clients.ts";
import { calmPlan, range } from "../../src/simulation/plan.ts";
import { Prng } from "../../src/simulation/prng.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { pass, traitors } from "../support/simulation.ts";

const NAMES = ["alice", "bob", "mallory"] as const;
const WALLETS = new Map(NAMES.map((name, i) => [name, walletOf(new Uint8Array(32).fill(i))]));
const BALANCE = 100n;
const DURATION = 90;

/** Mallory's home member forks. Alice's is honest, but she hands conflicting transfers to two members. */
function doubleSpend(members: number, seed: number) {
  const random = new Prng(seed);
  const plan = calmPlan(members, {
    seed,
    traitors: traitors(
      members,
      [seed % 2 === 0 ? "equivocating" : "hidden-branches", "sponsoring"],
      2,
    ),
    settings: { epochUnits: members },
    duration: DURATION,
    batches: 0,
    delayMs: 50,
    grain: 0.5,
  });
  const pay = (from: typeof NAMES[number], sequence: number): Submission => {
    const to = random.pick(NAMES.filter((name) => name !== from));
    const transfer = { from, to, amount: BigInt(random.between(1, 40)), sequence };
    return world.pack([WALLETS.get(from)!.sign("test", transfer)], true);
  };
  // Each branch, and each epoch, uses the same few sequence numbers again.
  const cargo = ({ node }: { node: number }) =>
    node === members - 1 && world.agenda.now < DURATION * plan.delayMs
      ? [pay("mallory", random.below(6))]
      : [];
  using run = new Simulation(plan, cargo);
  const { world } = run;
  for (const sequence of range(8)) {
    for (const node of [0, 1, 0]) {
      world.at(
        10 * sequence + 3 * random.fraction(),
        () => submit(world.machines[node]!, pay("alice", sequence)),
      );
    }
  }

  const homes = { alice: 0, bob: 1, mallory: members - 1 };
  const accounts = new Map(NAMES.map((name) => [name, {
    publicKey: WALLETS.get(name)!.publicKey,
    home: world.machines[homes[name]]!.key,
    balance: BALANCE,
  }]));
  const newLedger = () => new Ledger({ name: "test", accounts });
  const balances = (ledger: Ledger) => NAMES.map((name) => ledger.balance(name));
  const messageOf = (creator: string, { digest, exclusive }: Batch) => (
    { creator, exclusive, data: unpackMessages(world.bodies.get(digest)!)[0]! }
  );
  const apply = (ledger: Ledger, { placements }: Block) =>
    placements.flatMap(({ index, creator, batch }) =>
      ledger.logged({ index, ...messageOf(creator, batch) })
    );
  const ledgers = new Map(world.honest.map((machine) => [machine, newLedger()]));
  const outcomes: Outcome[] = [];
  world.observers.push({
    delivered(machine, delivery) {
      const ledger = ledgers.get(machine);
      if (ledger === undefined) return;
      if (delivery.type === "block") outcomes.push(...apply(ledger, delivery.block));
      if (delivery.type === "validated") {
        const { creator, batch, logLength } = delivery;
        outcomes.push(...ledger.validated({ logLength, ...messageOf(creator, batch) }));
      }
      assert.equal(balances(ledger).reduce((a, b) => a + b), 3n * BALANCE);
      assert.ok(balances(ledger).every((balance) => balance >= 0n));
    },
  });
  assert.ok(pass(run).reached.epochChange > 0);
  const inFlight = () =>
    !run.log.promisesKept || ledgers.values().some(({ logLength }) => logLength < run.log.length);
  for (let steps = 0; inFlight(); world.step()) assert.ok(steps++ < 100_000);

  const byLogAlone = newLedger();
  for (const block of run.log.blocks) apply(byLogAlone, block);
  for (const { transfer, settled } of outcomes) {
    const final = byLogAlone.outcome(transfer.from, transfer.sequence)!;
    assert.deepEqual([transferText(transfer), settled], [
      transferText(final.transfer),
      final.settled,
    ]);
  }
  for (const ledger of ledgers.values()) assert.deepEqual(balances(ledger), balances(byLogAlone));
  const forkedEpochs = run.views.unions.filter(({ poset }) =>
    poset.units.some((unit) =>
      unit.header.batches.length > 0 && poset.at(unit.creator, unit.height) !== unit
    )
  );
  const earlyPayers = outcomes.filter(({ early }) => early).map(({ transfer }) => transfer.from);
  return { forkedEpochs: forkedEpochs.length, earlyPayers };
}

for (const [members, seeds] of [[4, 8], [7, 2]] as const) {
  Deno.test(`double spending undoes no settled transfer, and all ledgers end equal (N = ${members})`, () => {
    const runs = range(seeds).map((seed) => doubleSpend(members, seed));
    assert.ok(runs.some(({ forkedEpochs }) => forkedEpochs > 1));
    assert.deepEqual(
      new Set(runs.flatMap((run) => run.earlyPayers)),
      new Set(["alice", "mallory"]),
    );
  });
}
