/** Runs a ledger on each of four members in this process, and makes a few payments. */
import { setTimeout as sleep } from "node:timers/promises";
import { startNode } from "../../mod.ts";
import { type Genesis, Ledger, type Outcome } from "./ledger.ts";
import { runReplica } from "./replica.ts";
import { type Transfer, walletOf } from "./transfer.ts";

const [folder] = Deno.args;
if (folder === undefined) {
  console.error('Give a folder that "aleph init FOLDER --nodes 4" wrote.');
  Deno.exit(2);
}
const nodes = await Promise.all([0, 1, 2, 3].map((i) =>
  startNode({
    peers: `${folder}/peers.json`,
    key: `${folder}/node-${i}/key.json`,
    data: `${folder}/node-${i}/data`,
  })
));

const owners = new Map(["alice", "bob", "carol"].map((name, i) => {
  const wallet = walletOf(crypto.getRandomValues(new Uint8Array(32)));
  return [name, { wallet, home: nodes[i]!, balance: name === "alice" ? 100n : 0n }];
}));
const genesis: Genesis = {
  name: crypto.randomUUID(),
  accounts: new Map([...owners].map(([name, { wallet, home, balance }]) => [name, {
    publicKey: wallet.publicKey,
    home: home.publicKey,
    balance,
  }])),
};

function print({ transfer: { from, to, amount }, settled, early }: Outcome): void {
  const verdict = `${settled ? "settled" : "refused"} ${early ? "on validation" : "in the log"}`;
  console.log(`${from} pays ${to} ${amount}: ${verdict}`);
}

const ledgers = nodes.map(() => new Ledger(genesis));
const replicas = nodes.map((node, i) => runReplica(node, ledgers[i]!, i === 3 ? print : () => {}));

/** Hands a transfer to a member, and waits until every ledger has seen it in the log. */
async function pay(transfer: Transfer, member = owners.get(transfer.from)!.home): Promise<void> {
  const message = owners.get(transfer.from)!.wallet.sign(genesis.name, transfer);
  const { index } = await member.submit(message, { exclusive: true });
  while (ledgers.some((ledger) => ledger.logLength <= index)) await sleep(5);
}

await pay({ from: "alice", to: "bob", amount: 60n, sequence: 1 });
await pay({ from: "bob", to: "carol", amount: 25n, sequence: 1 });
await pay({ from: "carol", to: "alice", amount: 500n, sequence: 1 });
console.log("alice hands her last 40 to bob at her home member, and to carol at another");
await Promise.all([
  pay({ from: "alice", to: "bob", amount: 40n, sequence: 2 }),
  pay({ from: "alice", to: "carol", amount: 40n, sequence: 2 }, nodes[2]),
]);

for (const [i, ledger] of ledgers.entries()) {
  const balances = [...owners.keys()].map((name) => `${name} ${ledger.balance(name)}`);
  console.log(`node-${i}: ${balances.join(", ")}`);
}
await Promise.all([...nodes.map((node) => node.stop()), ...replicas]);
