import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./support/api.ts";
import { programTest } from "./support/programs.ts";
import { freePorts, systemTest } from "./support/system.ts";

const read = (path: string) => Deno.readTextFileSync(join(ROOT, path));
const blocks = (language: string) =>
  [...read("README.md").matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, "gms"))].map((
    [, code],
  ) => code!);

systemTest("the README shows the key-value store as it is", () => {
  assert.deepEqual(blocks("ts"), [read("examples/kv_store.ts")]);
});

systemTest("the README lists every page, and every link leads to a file and a heading", () => {
  const pages = [...Deno.readDirSync(join(ROOT, "docs"))].map(({ name }) => `docs/${name}`)
    .filter((page) => page.endsWith(".md"));
  for (const page of pages) assert.ok(read("README.md").includes(`](${page})`), page);
  const anchor = (heading: string) =>
    heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-");
  for (const page of ["README.md", ...pages]) {
    for (
      const [link, file, fragment] of read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)
    ) {
      const target = file === "" ? page : join(dirname(page), file!);
      assert.ok(existsSync(join(ROOT, target)), `${page}: ${link}`);
      if (fragment === undefined) continue;
      const anchors = [...read(target).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
        anchor(heading!)
      );
      assert.ok(anchors.includes(fragment), `${page}: ${link}`);
    }
  }
});

programTest("curl", "the README's committee runs as shown", async (_, dir) => {
  const [, start, use] = blocks("sh");
  const ports = freePorts(8);
  const script = `set -eo pipefail
    PATH=$PWD:$PATH
    trap 'kill $(jobs -p); wait' EXIT
    ${
    start!.replace("--nodes 4", `--nodes 4 --base-port ${ports[4]}`).replace(
      "720$i",
      `$((${ports[0]} + i))`,
    )
  }
    curl -sf --retry 120 --retry-all-errors --retry-delay 1 http://127.0.0.1:${ports[0]}/readyz
    ${use!.replaceAll(":7200", `:${ports[0]}`)}`;
  Deno.writeTextFileSync(
    join(dir, "aleph"),
    '#!/bin/sh\nexec "$DENO" run -A "$ROOT/cli.ts" "$@"\n',
    { mode: 0o755 },
  );
  const env = { ROOT, DENO: Deno.execPath(), ALEPH_TOKEN: "" };
  const output = await new Deno.Command("bash", { args: ["-c", script], cwd: dir, env }).output();
  assert.equal(output.code, 0, new TextDecoder().decode(output.stderr));
  assert.match(
    new TextDecoder().decode(output.stdout),
    /"index":0[^]*hello[^]*Valid: this message is entry 0/,
  );
});
