import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./support/api.ts";
import { examplesOf, readPage, replaced, runShell } from "./support/manual.ts";
import { runMain } from "./support/run_main.ts";
import { programTest } from "./support/programs.ts";
import { freePorts, systemTest } from "./support/system.ts";

const blocks = (page: string, language: string) =>
  examplesOf(readPage(page), language).map(({ code }) => code);

systemTest("the manual shows the key-value store as it is", () => {
  assert.deepEqual(blocks("docs/building/kv_store.md", "ts"), [readPage("examples/kv_store.ts")]);
});

systemTest("the README lists every page, and every link leads to a file and a heading", () => {
  const pages = readdirSync(join(ROOT, "docs"), { recursive: true }).map((path) => `docs/${path}`)
    .filter((page) => page.endsWith(".md"));
  for (const page of pages) assert.ok(readPage("README.md").includes(`](${page})`), page);
  const anchor = (heading: string) =>
    heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-");
  for (const page of ["README.md", ...pages]) {
    for (
      const [link, file, fragment] of readPage(page).matchAll(
        /\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g,
      )
    ) {
      const target = file === "" ? page : join(dirname(page), file!);
      assert.ok(existsSync(join(ROOT, target)), `${page}: ${link}`);
      if (fragment === undefined) continue;
      const anchors = [...readPage(target).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
        anchor(heading!)
      );
      assert.ok(anchors.includes(fragment), `${page}: ${link}`);
    }
  }
});

systemTest("the reference lists every command, every flag of run and every state", async () => {
  const listed = (page: string, names: RegExpMatchArray | null, cell: (name: string) => string) => {
    assert.ok(names !== null && names.length > 5);
    for (const name of names) {
      assert.ok(readPage(`docs/reference/${page}`).includes(cell(name)), name);
    }
  };
  const commands = (await runMain("--help")).stdout.match(/(?<=^ {2})\w+/gm);
  listed("commands.md", commands, (name) => `\`aleph ${name}\``);
  const flags = (await runMain("run", "--help")).stdout.match(/(?<=^ +)--(?!help)[\w-]+/gm);
  listed("commands.md", flags, (flag) => `\`${flag}`);
  const [union] = /type NodeState =.*?";/s.exec(readPage("src/contract/status.ts"))!;
  listed("states.md", union.match(/(?<=\| ")[\w-]+/g), (state) => `| \`${state}\``);
});

programTest("curl", "the README's committee runs as shown", async (_, dir) => {
  const [, start, use] = blocks("README.md", "sh");
  const ports = freePorts(8);
  const script = [
    replaced(start!, {
      "--nodes 4": `--nodes 4 --base-port ${ports[4]}`,
      "720$i": `$((${ports[0]} + i))`,
    }),
    `aleph status --wait 120 --api 127.0.0.1:${ports[0]}`,
    replaced(use!, { ":7200": `:${ports[0]}` }),
  ].join("\n");
  assert.match(
    await runShell(script, dir),
    /"index":0[^]*hello[^]*Valid: this message is entry 0/,
  );
});
