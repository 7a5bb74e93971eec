/** What a program could rely on in a release must still be there. The surface may only grow. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { Build, TODAY } from "../../tools/support/build.ts";
import { observeLibrary } from "../../tools/surface/library.ts";
import { newMembers } from "../../tools/surface/members.ts";
import { observe } from "../../tools/surface/observe.ts";
import { Surface } from "../../tools/surface/surface.ts";
import { systemTest } from "../support/system.ts";
import { main } from "./program_of_9bd4069.ts";
// `deno test` checks the types of what it imports.

const RECORDS = join(import.meta.dirname!, "../fixtures/surface");

systemTest("today's surface contains that of every release", async (dir) => {
  const surface = await observe(TODAY, dir);
  const records = [...Deno.readDirSync(RECORDS)];
  assert.ok(records.length > 0);
  for (const { name } of records) {
    assert.deepEqual(surface.missing(Deno.readTextFileSync(join(RECORDS, name))), [], name);
  }
});

systemTest("a program written against 9bd4069 still runs", async (dir) => {
  const { peers, key, data } = (await newMembers(TODAY, dir, 1))[0]!.options;
  await main(peers, key, data);
});

systemTest("a library may grow and be rearranged, and each removal is named", async (dir) => {
  const surfaceOf = async (source: string) => {
    const root = Deno.makeTempDirSync({ dir });
    Deno.writeTextFileSync(join(root, "mod.ts"), source);
    const surface = new Surface();
    await observeLibrary(new Build("sample", root, [], join(root, "mod.ts")), surface);
    return surface;
  };
  const record = (await surfaceOf(`
    export interface Options { wait: "a" | "b"; key: string }
    export function put(text: string, ms: number): void {}
    export function get(): void {}`)).toRecord();
  const grown = await surfaceOf(`
    export interface Base { key: string; topic: string }
    export interface Options extends Base { wait: "a" | "b" | "c" }
    export function put(renamed: string, ms: number, options?: Options): void {}
    export function get(): void {}`);
  const shrunk = await surfaceOf(`
    export interface Options { wait: "a" | "c" }
    export function put(text: string): void {}`);
  assert.deepEqual(grown.missing(record), []);
  assert.deepEqual(shrunk.missing(record), [
    "export Options.key",
    'export Options.wait may be "b"',
    "export get",
    "export get is a function at run time",
    "export put(2)",
  ]);
});

Deno.test("JSON may gain a field, and neither lose one nor change its type", () => {
  const surfaceOf = (value: unknown) => {
    const surface = new Surface();
    surface.addJson("reply", value);
    return surface;
  };
  const record = surfaceOf({ next: 1, entries: [{ data: "" }] }).toRecord();
  assert.deepEqual(surfaceOf({ next: 2, entries: [{ data: "a", time: 1 }] }).missing(record), []);
  assert.deepEqual(surfaceOf({ next: "1", entries: [{}] }).missing(record), [
    "reply: .entries[].data",
    "reply: .entries[].data is string",
    "reply: .next is number",
  ]);
});
