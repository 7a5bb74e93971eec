/** A process in which the disk fills up between a large write and a read, before any commit. */
import assert from "node:assert/strict";
import { Database } from "../../src/store/database.ts";
import { loneMember, messagesOf } from "../support/lone_member.ts";
import { eventually } from "../support/system.ts";

const [dir, prlimit] = Deno.args as [string, string];
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, i) => from + i);
const message = (n: number) => new Uint8Array(100).fill(n % 256).with(0, n >> 8);

function limitFiles(size: string) {
  const args = [`--pid=${Deno.pid}`, `--fsize=${size}:`];
  assert.ok(new Deno.Command(prlimit, { args }).outputSync().success);
}

Deno.addSignalListener("SIGXFSZ", () => {});
// Every start ends with a checkpoint.
const databases: Database[] = [];
const { checkpoint } = Database.prototype;
Database.prototype.checkpoint = function () {
  databases.push(this);
  checkpoint.call(this);
};
const member = loneMember(dir);
let node = await member.start();
const submit = (n: number) => node.submit(message(n), { idempotencyKey: String(n) });
await Promise.all(range(0, 20).map(submit));
await node.stop();
node = await member.start({ logger: (level, text) => console.log(level, text) });

const waiting = range(20, 100).map(submit);
// The cache is now full and holds only changed pages, so the read has to write one of them.
databases.at(-1)!.run("REPLACE INTO staged VALUES ('', '', zeroblob(100000))");
for (const pragma of ["shrink_memory", "cache_size = 4"]) databases.at(-1)!.all(`PRAGMA ${pragma}`);
limitFiles("4096");
const read = await node.log().next().then(() => "served", () => "refused");
limitFiles("unlimited");
console.log(`the read was ${read}`);
const answers = await Promise.allSettled(waiting);
console.log(`${answers.filter(({ status }) => status === "fulfilled").length} were acknowledged`);

await eventually("the node to work again", () => node.status().ready);
const again = await Promise.all(range(0, 100).map(submit));
assert.deepEqual(again.map(({ index }) => index), range(0, 100));
assert.deepEqual(await messagesOf(node), range(0, 100).map(message));
await node.stop();
Deno.exit((await member.check()).code);
