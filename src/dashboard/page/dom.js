/** @import { Markup } from "./markup.js" */

const HTML = "http://www.w3.org/1999/xhtml";
const SVG = "http://www.w3.org/2000/svg";

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Replaces an element's content. Equal content is left alone, which keeps a selection in it.
 * @param {string} id
 * @param {Markup["children"]} children
 */
export function show(id, children) {
  const element = byId(id);
  const content = JSON.stringify(children);
  if (shown.get(element) === content) return;
  shown.set(element, content);
  element.replaceChildren(...children.map((child) => build(child, HTML)));
}

/**
 * @param {Markup | string} node
 * @param {string} outer The parent's namespace.
 * @returns {Node}
 */
function build(node, outer) {
  if (typeof node === "string") return document.createTextNode(node);
  const namespace = node.name === "svg" ? SVG : outer;
  const element = document.createElementNS(namespace, node.name);
  for (const [name, value] of Object.entries(node.attributes)) {
    element.setAttribute(name, String(value));
  }
  for (const child of node.children) element.append(build(child, namespace));
  return element;
}
