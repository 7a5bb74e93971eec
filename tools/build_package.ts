/**
 * Writes the npm package's code to dist/npm. Deno does not strip types under node_modules, so the
 * package holds bundles and declarations.
 */
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
// Named here, and not in deno.json, so that only packing downloads it.
// deno-lint-ignore no-import-prefix
import ts from "npm:typescript@5.9.3";
import { bundleForBrowsers } from "./support/browser_bundle.ts";
import { runDeno } from "./support/run_deno.ts";

const OUT = "dist/npm";

/** What the declarations need of the standard library, whatever the target of the user's project. */
const LIBRARIES = '/// <reference lib="es2022" />\n/// <reference lib="esnext.disposable" />\n';

/** Only those that mod.ts needs. `deno check` has checked the source, so this does not. */
function writeDeclarations(): void {
  const program = ts.createProgram([resolve("mod.ts")], {
    declaration: true,
    emitDeclarationOnly: true,
    noCheck: true,
    strict: true,
    types: [],
    target: ts.ScriptTarget.ESNext,
    module: ts.ModuleKind.Preserve,
  });
  const paths = new Set([resolve("mod.ts")]);
  for (const path of paths) {
    const { emitSkipped } = program.emit(program.getSourceFile(path), (_, text) => {
      const target = join(OUT, relative(".", path)).replace(/\.ts$/, ".d.ts");
      const linked = text.replace(/(from |import\()"(\.[^"]*)\.ts"/g, (_, keyword, stem) => {
        paths.add(resolve(dirname(path), `${stem}.ts`));
        return `${keyword}"${stem}.js"`;
      });
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, path === resolve("mod.ts") ? LIBRARIES + linked : linked);
    });
    if (emitSkipped) throw new Error(`cannot write the declarations of ${path}`);
  }
}

rmSync(OUT, { recursive: true, force: true });
for (const name of ["cli", "mod"]) {
  await runDeno("bundle", "--quiet", "--output", `${OUT}/${name}.js`, `${name}.ts`);
}
writeFileSync(`${OUT}/portable.js`, await bundleForBrowsers("src/library/portable.ts"));
writeDeclarations();
