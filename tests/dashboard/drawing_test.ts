import assert from "node:assert/strict";
import { DASHBOARD_FILES } from "../../src/dashboard/files.ts";
import type { Markup } from "../../src/dashboard/page/markup.js";
import { drawPoset } from "../../src/dashboard/page/poset_drawing.js";
import { layOut } from "../../src/dashboard/page/poset_layout.js";
import { posetSvg } from "../../src/dashboard/poset_svg.ts";
import { dashboardResponse } from "../../src/http/dashboard_route.ts";
import { checkPosetFile } from "../../src/ordering/poset_file.ts";
import { replay } from "../../src/ordering/replay.ts";
import { POSET_FILES } from "../support/poset_files.ts";

const sketchOf = (json: unknown) => replay(checkPosetFile(json)).sketch;
const lanesOf = (length: number) => Array.from({ length }, (_, i) => ({ name: `node-${i}` }));

/** The elements of a class, outside the legend. */
function withClass(node: Markup | string, name: string): Markup[] {
  if (typeof node === "string" || node.attributes.class === "legend") return [];
  const own = String(node.attributes.class).split(" ").includes(name) ? [node] : [];
  return [...own, ...node.children.flatMap((child) => withClass(child, name))];
}

Deno.test("every unit stands alone, in its level's band and right of its parents", () => {
  for (const [name, file] of Object.entries(POSET_FILES)) {
    const sketch = sketchOf(file);
    const { places, bands } = layOut(sketch);
    for (const { unit, column } of places.values()) {
      const band = bands.find(({ level }) => level === unit.level)!;
      assert.ok(band.start <= column && column < band.end, name);
      assert.ok(unit.parents.every((id) => places.get(id)!.column < column), name);
    }
    const units = withClass(drawPoset(lanesOf(file.members), sketch), "unit");
    assert.equal(new Set(units.map((unit) => unit.attributes.transform)).size, sketch.length, name);
  }
});

Deno.test("the drawing marks timing units, ordered units and every side of a fork", () => {
  const file = POSET_FILES["rival-2"];
  const sketch = sketchOf(file);
  const drawing = drawPoset(lanesOf(file.members), sketch);
  const slots = Map.groupBy(sketch, (unit) => `${unit.creator} ${unit.height}`);
  const forks = [...slots.values()].filter((units) => units.length > 1).flat();
  assert.ok(forks.length > 0);
  assert.equal(withClass(drawing, "fork").length, forks.length);
  assert.equal(withClass(drawing, "timing").length, file.expected.timing.length);
  assert.equal(withClass(drawing, "ordered").length, file.expected.order.length);
});

Deno.test("a narrow drawing keeps the newest units, and an empty one has its lanes", () => {
  const sketch = sketchOf(POSET_FILES["n4-crashed0-forking0"]).slice(-40);
  const units = withClass(drawPoset(lanesOf(4), sketch, 320), "unit");
  const xs = units.map((unit) => Number(/\d+/.exec(String(unit.attributes.transform))));
  assert.ok(units.length < sketch.length && Math.max(...xs) < 320);
  assert.ok(JSON.stringify(units).includes(`${sketch.at(-1)!.id} by`));
  assert.equal(withClass(drawPoset(lanesOf(4), []), "lane").length, 4);
});

Deno.test("names and ids stay text in an SVG file", () => {
  const [unit] = sketchOf(POSET_FILES["n1-crashed0-forking0"]);
  const svg = posetSvg(['"><script>'], [{ ...unit!, id: "<b>&\0\uffff" }]);
  assert.doesNotMatch(svg, /<script|<b>|&(?!#\d+;)|[\p{Cc}\uffff]/u);
  assert.ok(svg.includes("&#60;b&#62;&#38;\\u0000\ufffd by &#34;&#62;&#60;script&#62;"));
});

Deno.test("every file that the page refers to is served, under a strict policy", async () => {
  const urls = new Set(["http://node/"]);
  for (const url of urls) {
    assert.equal(new URL(url).host, "node");
    const response = dashboardResponse(new URL(url).pathname);
    assert.match(response?.headers.get("content-security-policy") ?? url, /^default-src 'none'/);
    const references = (await response!.text()).matchAll(
      /(?:href=|src=|^import .* from |await import\()"(.*?)"/gm,
    );
    for (const [, reference] of references) urls.add(new URL(reference!, url).href);
  }
  assert.ok(urls.has("http://node/dashboard/poset_layout.js"));
  assert.equal(urls.size, DASHBOARD_FILES.size);
  for (const path of ["/dashboard/", "/dashboard/../serve.ts", "constructor"]) {
    assert.equal(dashboardResponse(path), undefined);
  }
});
