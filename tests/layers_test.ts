import assert from "node:assert/strict";
import { join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { systemTest } from "./support/system.ts";

const SOURCE = fileURLToPath(new URL("../src", import.meta.url));
const PURE = ["base", "crypto", "poset", "ordering", "engine"];
const PORTABLE = [
  "base",
  "crypto",
  "poset",
  "ordering",
  "config",
  "contract",
  "receipts",
  "client",
];
const NODE = ["engine", "store", "transport", "node", "dashboard", "http", "library"];
const LAYERS = [...PORTABLE, ...NODE, "local", "simulation", "bench", "commands"];
const IMPURE =
  /\b(Deno\.|Date\b|performance\.|Math\.random|getRandomValues|random[A-Z]\w+\(|setTimeout|console\.|fetch\(|await )/;

function* filesIn(folder: string): Generator<[path: string, code: string]> {
  for (const { name, isDirectory } of Deno.readDirSync(folder)) {
    const path = join(folder, name);
    if (isDirectory) yield* filesIn(path);
    else if (name.endsWith(".ts")) yield [path, Deno.readTextFileSync(path)];
  }
}

function importsOf(path: string, code = Deno.readTextFileSync(path)) {
  return [...code.matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map(([, to]) =>
    join(path, "..", to!)
  );
}

function layerOf(path: string) {
  return relative(SOURCE, path).split(sep)[0]!;
}

systemTest("a layer imports only those before it, and the core is pure", () => {
  assert.deepEqual([...Deno.readDirSync(SOURCE)].map(({ name }) => name).sort(), LAYERS.toSorted());
  let imports = 0;
  for (const [rank, layer] of LAYERS.entries()) {
    for (const [path, code] of filesIn(join(SOURCE, layer))) {
      for (const target of importsOf(path, code)) {
        assert.ok(LAYERS.slice(0, rank + 1).includes(layerOf(target)), `${path} imports ${target}`);
        imports++;
      }
      if (PURE.includes(layer)) assert.equal(IMPURE.exec(code)?.[0], undefined, path);
    }
  }
  assert.ok(imports > 100);
});

systemTest("the client and the check of receipts load nothing of the node", () => {
  const loaded = new Set(
    ["client/client.ts", "receipts/verify_receipt.ts"].map((f) => join(SOURCE, f)),
  );
  for (const path of loaded) for (const target of importsOf(path)) loaded.add(target);
  assert.deepEqual([...new Set([...loaded].map(layerOf))].sort(), PORTABLE.toSorted());
});

systemTest("the architecture page lists the layers in their order", () => {
  const page = Deno.readTextFileSync(join(SOURCE, "../docs/internals/architecture.md"));
  assert.deepEqual([...page.matchAll(/^\| `(\w+)` /gm)].map(([, name]) => name), LAYERS);
});
