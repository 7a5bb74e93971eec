/** Runs a build as its users do, and notes all that they could rely on. */
import { join } from "node:path";
import { eventually } from "../../src/local/eventually.ts";
import type { NodeProcess } from "../../src/local/local_cluster.ts";
import type { Build } from "../support/build.ts";
import { Commands } from "./commands.ts";
import { observeLibrary } from "./library.ts";
import { newMembers } from "./members.ts";
import { Routes } from "./routes.ts";
import { Surface } from "./surface.ts";

/** Two members, so that one alone is not ready, has a peer, and can leave a proposal open. */
async function observePair(commands: Commands): Promise<void> {
  const { build, dir, surface } = commands;
  const nodes = await newMembers(build, join(dir, "pair"), 2);
  const [first, second] = nodes as [NodeProcess, NodeProcess];
  const routes = new Routes(first, surface);
  try {
    first.start("--log-format=json", "--log-level=debug");
    await eventually("a member to answer", () => first.status());
    await routes.notReady();
    second.start("--mode=paper");
    await Promise.all(nodes.map((node) => node.ready()));
    await eventually("the first entry", async () => (await first.status()).logLength > 0);
    await routes.submitting();
    await routes.reading();
    await routes.description();
    await commands.online(first, await routes.observe("GET /v1/receipts/0"));
    await eventually("the proposal to be open", async () => {
      return (await (await fetch(`${first.url}/v1/committee`)).json()).proposals.length > 0;
    });
    await routes.observe("GET /v1/committee");
    await commands.committee(first);
    await routes.refusals();
    surface.add(`aleph run: exit code ${(await first.kill("SIGTERM"))?.code} on SIGTERM`);
    const started = first.log.split("\n").find((line) => line.includes(first.url));
    surface.addJson("aleph run --log-format json", JSON.parse(started ?? "{}"));
  } finally {
    await Promise.all(nodes.map((node) => node.kill()));
  }
}

/** One member, which first prunes and then asks for a token. */
async function observeSingle({ build, dir, surface }: Commands): Promise<void> {
  const node = (await newMembers(build, join(dir, "single"), 1, { epochUnits: 8 }))[0]!;
  const routes = new Routes(node, surface);
  try {
    node.start("--retain=1B");
    await node.ready();
    await eventually("an entry to be pruned", async () => {
      await routes.observe("POST /v1/messages", { body: "soon pruned" });
      return (await node.status()).firstIndex > 0;
    });
    for (const path of ["/v1/log", "/v1/log/stream", "/v1/receipts/0"]) {
      await routes.observe(`GET ${path} pruned`);
    }
    await node.kill();

    const [token, path] = [crypto.randomUUID(), join(dir, "token")];
    Deno.writeTextFileSync(path, token);
    node.start("--token-file", path);
    await eventually(
      "a member to answer",
      async () => (await fetch(`${node.url}/healthz`)).bytes(),
    );
    await routes.observe("GET /healthz without the token");
    await routes.observe("GET /v1/committee without the token");
    const headers = { authorization: `Bearer ${token}` };
    await routes.observe("GET /v1/committee with the token", { headers });
  } finally {
    await node.kill();
  }
}

export async function observe(build: Build, dir: string): Promise<Surface> {
  const surface = new Surface();
  const commands = new Commands(build, dir, surface);
  // All must have ended their processes before a failure is passed on.
  const results = await Promise.allSettled([
    observeLibrary(build, surface).then(() => commands.flags()),
    commands.offline().then(() => observeSingle(commands)),
    commands.bench(),
    observePair(commands),
  ]);
  for (const result of results) if (result.status === "rejected") throw result.reason;
  return surface;
}
