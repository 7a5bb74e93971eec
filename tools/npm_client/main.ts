/** Tries the installed package's client in every runtime, against a committee of real processes. */
import { join } from "node:path";
import vectors from "../../docs/reference/receipt_vectors.json" with { type: "json" };
import { AlephError } from "../../src/base/errors.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { eventually } from "../../src/local/eventually.ts";
import { LocalCluster } from "../../src/local/local_cluster.ts";
import { freePorts } from "../../src/transport/free_ports.ts";
import { launch } from "../../tests/dashboard/browser.ts";
import { execute, outputOf } from "../support/execute.ts";
import { scratchFolder } from "../support/scratch.ts";
import { runTool } from "../support/tool.ts";
import { serveLiar, servePage, urlOf } from "./servers.ts";

const RUNNER = `import { readFileSync } from "node:fs";
import { tryClient } from "./program.mjs";
console.log(await tryClient(JSON.parse(readFileSync("setup.json", "utf8"))));
`;

interface Runtime {
  readonly name: string;
  readonly command: readonly string[];
  readonly readsFiles: boolean;
}

function runtimesIn(modules: string): Runtime[] {
  const node = (name: string): string[] => [join(modules, name, "bin/node")];
  return [
    { name: "Node 20.0", command: node("node-oldest"), readsFiles: false },
    { name: "this machine's Node", command: ["node"], readsFiles: true },
    { name: "the newest Node", command: node("node-newest"), readsFiles: true },
    { name: "Bun", command: [join(modules, ".bin/bun")], readsFiles: true },
    { name: "Deno", command: [Deno.execPath(), "run", "--quiet", "-NR"], readsFiles: true },
  ];
}

/** With no other declarations, so the package's must stand alone. The last run leaves program.mjs. */
async function compile(project: string, modules: string): Promise<void> {
  Deno.copyFileSync(join(import.meta.dirname!, "program.mts"), join(project, "program.mts"));
  for (const [name, module] of [["typescript-newest", "preserve"], ["typescript-5", "nodenext"]]) {
    const tsc = ["node", join(modules, name!, "bin/tsc")];
    const flags = ["--strict", "--target", "es2022", "--module", module!];
    const { code, stdout } = await execute([...tsc, ...flags, "program.mts"], project);
    if (code !== 0) throw new AlephError("invalid", `tsc --strict fails:\n${stdout}`);
    console.log(`tsc ${(await outputOf([...tsc, "--version"])).trim()}: passes --strict`);
  }
}

async function inRuntime(runtime: Runtime, project: string, setup: object): Promise<string> {
  Deno.writeTextFileSync(join(project, "setup.json"), JSON.stringify(setup));
  Deno.writeTextFileSync(join(project, "run.mjs"), RUNNER);
  const { code, stdout, stderr } = await execute([...runtime.command, "run.mjs"], project);
  // A warning of the runtime is a failure too.
  if (code === 0 && stderr === "" && stdout !== "") return stdout.trim();
  throw new AlephError("invalid", `${runtime.name} exited with ${code}:\n${stderr}`);
}

async function inChromium(origin: string, name: string, setup: object): Promise<string> {
  await using browser = await launch((await outputOf(["sh", "-c", "command -v chromium"])).trim());
  const page = await browser.newPage();
  await page.goto(origin);
  return await page.evaluate(
    `import("/program.js").then((p) => p.${name}(${JSON.stringify(setup)}))`,
  );
}

async function run(args: Arguments): Promise<number> {
  const [project, modules] = args.operands as [string, string];
  await compile(project, modules);
  using scratch = scratchFolder("npm-client");
  await using pages = servePage(project);
  const [token, tokenFile] = [crypto.randomUUID(), join(scratch.path, "token")];
  Deno.writeTextFileSync(tokenFile, token, { mode: 0o600 });
  const flags = ["--token-file", tokenFile, "--cors-origin", urlOf(pages)];
  await using cluster = new LocalCluster(join(scratch.path, "net"), { nodes: 4, flags });
  for (const node of cluster.nodes) node.start();
  const members = cluster.nodes.map((node) => node.url);
  for (const url of members) {
    await eventually(url, async () => (await fetch(`${url}/readyz`, { method: "HEAD" })).ok);
  }
  await using liar = serveLiar(members[0]!, cluster.roster);
  const common = {
    members,
    absent: `http://127.0.0.1:${freePorts(1)[0]}`,
    liar: urlOf(liar),
    token,
    peersText: Deno.readTextFileSync(cluster.peersPath),
    vectors,
  };
  for (const runtime of runtimesIn(modules)) {
    const peersPath = runtime.readsFiles ? cluster.peersPath : undefined;
    const setup = { ...common, runtime: runtime.name, peersPath };
    console.log(`${runtime.name}: ${await inRuntime(runtime, project, setup)}`);
  }
  const setup = { ...common, runtime: "Chromium" };
  console.log(`Chromium, another origin: ${await inChromium(urlOf(pages), "tryClient", setup)}`);
  const foreign = await inChromium(urlOf(pages, "localhost"), "tryForeignPage", setup);
  console.log(`Chromium, an origin that is not allowed: ${foreign}`);
  return 0;
}

await runTool("npm-client", {
  operands: { usage: "PROJECT MODULES", min: 2, max: 2 },
  description:
    "Tries the client of the package that is installed in PROJECT, with the runtimes and\n" +
    "compilers in MODULES. tools/check_npm_install.sh installs both, and runs this.",
  flags: {},
  examples: [],
  run,
});
