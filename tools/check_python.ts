/** Runs examples/python against the test vectors, and against a committee of real processes. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { connect, verifyReceipt } from "../mod.ts";
import { LocalCluster } from "../src/local/local_cluster.ts";
import { execute, outputOf } from "./support/execute.ts";
import { scratchFolder } from "./support/scratch.ts";
import { runTool } from "./support/tool.ts";

const EXAMPLES = join(import.meta.dirname!, "../examples/python");

/** -S hides installed packages, and -B leaves no files in the checkout. */
function python(script: string, ...words: string[]): string[] {
  return ["python3", "-B", "-S", join(EXAMPLES, script), ...words];
}

async function assertFails(command: readonly string[], cause: RegExp): Promise<void> {
  const { code, stdout, stderr } = await execute(command);
  assert.deepEqual([code, stdout], [1, ""], stderr);
  assert.match(stderr, /^\w+\.py: .*\n$/);
  assert.match(stderr, cause);
}

async function submitFollowAndResume(
  cluster: LocalCluster,
  api: string,
  dir: string,
): Promise<void> {
  const submit = (...words: string[]): Promise<string> =>
    outputOf(python("submit.py", api, ...words));
  const cursor = join(dir, "cursor");
  const follow = python("follow.py", api, "--topic=a b&é", `--cursor=${cursor}`, "--count=2");
  const following = outputOf(follow);
  assert.equal(await submit("one", "--topic=a b&é", "--key=first"), "0\n");
  assert.equal(await submit("of no topic"), "1\n");
  assert.equal(await submit("zwei\n\x1b[2J ü", "--topic=a b&é"), "2\n");
  assert.equal(await following, "0\tone\n2\tzwei\\n\\x1b[2J ü\n");

  await cluster.nodes[0]!.kill();
  assert.equal(await submit("one", "--topic=a b&é", "--key=first"), "0\n");
  for (const message of ["three", "four"]) await submit(message, "--topic=a b&é");
  assert.equal(await outputOf(follow), "3\tthree\n4\tfour\n");

  Deno.writeTextFileSync(cursor, "five");
  await assertFails(follow, /must hold only the index/);
  await assertFails(python("submit.py", api, "a", "--topic="), /a topic must have/);
  await assertFails(python("submit.py", "--api=7200", "a"), /is no address/);
}

async function prove({ peersPath, nodes }: LocalCluster, api: string, dir: string): Promise<void> {
  const [peers, saved] = [`--peers=${peersPath}`, join(dir, "receipt.json")];
  assert.equal(
    await outputOf(python("prove.py", api, peers, `--save=${saved}`, "3")),
    "3\tthree\n",
  );
  assert.equal(verifyReceipt(Deno.readTextFileSync(saved), peersPath).index, 3);
  await assertFails(python("prove.py", api, peers, `--save=${saved}`, "4"), /exists/);

  using client = connect({ members: [nodes[1]!.url] });
  const forged = (await client.receipt(3)).replace(btoa("three"), btoa("seven"));
  const other = await client.receipt(4);
  for (const [receipt, cause] of [[forged, /proves nothing/], [other, /for entry 4/]] as const) {
    const address = { hostname: "127.0.0.1", port: 0, onListen(): void {} };
    await using liar = Deno.serve(address, () => new Response(receipt));
    await assertFails(python("prove.py", `--api=127.0.0.1:${liar.addr.port}`, peers, "3"), cause);
  }
}

await runTool("python", {
  description:
    "Tries examples/python: the verifier on every test vector, and the client against\n" +
    "four members, one of which is killed.",
  flags: {},
  examples: ["deno task python"],
  async run(): Promise<number> {
    const vectors = await execute(python("check_vectors.py"));
    console.log((vectors.stdout + vectors.stderr).trim());
    if (vectors.code !== 0) return 1;
    using scratch = scratchFolder("python");
    await using cluster = new LocalCluster(join(scratch.path, "net"), { nodes: 4 });
    await cluster.start();
    const api = `--api=${cluster.nodes.map((node) => node.url).join(",")}`;
    await submitFollowAndResume(cluster, api, scratch.path);
    await prove(cluster, api, scratch.path);
    console.log("Python submitted, followed, resumed and verified");
    return 0;
  },
});
