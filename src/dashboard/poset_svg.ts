/** The dashboard's drawing of a poset, as a file that stands alone. */
import { printable } from "../base/text.ts";
import type { UnitSketch } from "../ordering/sketch.ts";
import { type Markup, tag } from "./page/markup.js";
import { drawPoset } from "./page/poset_drawing.js";
import style from "./page/poset.css" with { type: "text" };

export function posetSvg(members: readonly string[], units: readonly UnitSketch[]): string {
  const { name, attributes, children } = drawPoset(members.map((name) => ({ name })), units);
  return serialize(tag(name, { xmlns: "http://www.w3.org/2000/svg", ...attributes }, [
    tag("style", {}, [style.replace(/\s+/g, " ")]),
    ...children,
  ]));
}

function serialize(node: Markup | string): string {
  if (typeof node === "string") return escaped(node);
  const attributes = Object.entries(node.attributes)
    .map(([name, value]) => ` ${name}="${escaped(String(value))}"`);
  return `<${node.name}${attributes.join("")}>${
    node.children.map(serialize).join("")
  }</${node.name}>`;
}

/** XML has no way to write most control characters, nor U+FFFE and U+FFFF. */
function escaped(text: string): string {
  return printable(text)
    .replace(/[\ufffe\uffff]/g, "\ufffd")
    .replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
