import assert from "node:assert/strict";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { systemTest } from "./support/system.ts";

const SOURCE = fileURLToPath(new URL("../src", import.meta.url));
const PURE = ["base", "crypto", "poset", "ordering", "engine"];
const LAYERS = [...PURE, "store", "transport", "node", "api", "simulation", "bench", "commands"];
const IMPURE =
  /\b(Deno\.|Date\b|performance\.|Math\.random|getRandomValues|random[A-Z]\w+\(|setTimeout|console\.|fetch\(|await )/;

function* filesIn(folder: string): Generator<[path: string, code: string]> {
  for (const { name, isDirectory } of Deno.readDirSync(folder)) {
    const path = join(folder, name);
    if (isDirectory) yield* filesIn(path);
    else if (name.endsWith(".ts")) yield [path, Deno.readTextFileSync(path)];
  }
}

systemTest("a layer imports only those before it, and the core is pure", () => {
  assert.deepEqual([...Deno.readDirSync(SOURCE)].map(({ name }) => name).sort(), LAYERS.toSorted());
  let imports = 0;
  for (const [rank, layer] of LAYERS.entries()) {
    for (const [path, code] of filesIn(join(SOURCE, layer))) {
      for (const [, specifier] of code.matchAll(/(?:from |import\()"(\.[^"]+)"/g)) {
        const target = join(path, "..", specifier!);
        const allowed = LAYERS.slice(0, rank + 1).some((name) =>
          target.startsWith(join(SOURCE, name, "/"))
        );
        assert.ok(allowed, `${path} imports ${specifier}`);
        imports++;
      }
      if (PURE.includes(layer)) assert.equal(IMPURE.exec(code)?.[0], undefined, path);
    }
  }
  assert.ok(imports > 100);
});
