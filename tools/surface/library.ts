/** The exports of `mod.ts`, with their members, arguments and allowed strings, from `deno doc`. */
import { join } from "node:path";
import type { Build } from "../support/build.ts";
import { outputOf } from "../support/execute.ts";
import type { Surface } from "./surface.ts";

/** What is read of a declaration, member, parameter or type in the output of `deno doc --json`. */
interface Doc {
  readonly name?: string;
  readonly kind?: string;
  readonly string?: string;
  readonly typeName?: string;
  readonly value?: Doc | readonly Doc[];
  readonly tsType?: Doc;
  readonly def?: Doc;
  readonly params?: readonly Doc[];
  readonly properties?: readonly Doc[];
  readonly methods?: readonly Doc[];
  readonly constructors?: readonly Doc[];
  readonly extends?: string | readonly Doc[];
  readonly declarations?: readonly Doc[];
}

/**
 * Named types are followed, so that giving a name to a type or moving a member to a base changes no
 * fact. An argument goes by its position, since callers never write its name.
 */
function* factsOf(
  path: string,
  doc: Doc,
  exports: ReadonlyMap<string, Doc>,
): Generator<string, void> {
  if (doc.string !== undefined) yield `${path} may be "${doc.string}"`;
  const members = [doc.properties, doc.methods, doc.constructors].flatMap((list) => list ?? []);
  const children = [
    ...members.map((member) => [`${path}.${member.name}`, member] as const),
    ...(doc.params ?? []).map((parameter, i) => [`${path}(${i + 1})`, parameter] as const),
  ];
  for (const [childPath, child] of children) {
    yield childPath;
    yield* factsOf(childPath, child, exports);
  }
  const bases = typeof doc.extends === "string" ? [{ typeName: doc.extends }] : doc.extends ?? [];
  for (const base of bases) {
    // A class with a constructor of its own does not take its base's arguments.
    const hidden = (fact: string): boolean =>
      doc.constructors !== undefined && fact.startsWith(`${path}.constructor`);
    yield* factsOf(path, base, exports).filter((fact) => !hidden(fact));
  }
  for (const part of [doc.declarations, doc.def, doc.tsType, doc.value].flat()) {
    if (typeof part === "object") yield* factsOf(path, part, exports);
  }
  const named = exports.get(doc.typeName ?? "");
  if (named === undefined) return;
  // Without it, or a type that refers to itself would never end.
  yield* factsOf(path, named, new Map([...exports].filter(([name]) => name !== named.name)));
}

export async function observeLibrary(build: Build, surface: Surface): Promise<void> {
  const command = [Deno.execPath(), "doc", "--json", join(build.root, "mod.ts")];
  const modules: Record<string, { symbols: Doc[] }> =
    JSON.parse(await outputOf(command, build.root)).nodes;
  const symbols = Object.values(modules).flatMap((module) => module.symbols);
  const exports = new Map(symbols.map((symbol) => [symbol.name!, symbol]));
  for (const name of exports.keys()) {
    surface.add(`export ${name}`);
    for (const fact of factsOf(`export ${name}`, { typeName: name }, exports)) surface.add(fact);
  }
  for (const [name, value] of Object.entries(await build.library())) {
    surface.add(`export ${name} is a ${typeof value} at run time`);
  }
}
