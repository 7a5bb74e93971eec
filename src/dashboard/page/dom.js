/** @import { Markup } from "./markup.js" */

const HTML = "http://www.w3.org/1999/xhtml";
const SVG = "http://www.w3.org/2000/svg";
const DOWNLOAD_START_MS = 60_000;

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} id */
export function inputById(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * Has the browser save a file.
 * @param {string} name
 * @param {string | Uint8Array} content
 */
export function download(name, content) {
  const blob = new Blob([/** @type {BlobPart} */ (content)], { type: "application/octet-stream" });
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_START_MS);
}

/**
 * Writes control and direction characters as the command line does, so that no text can hide or
 * reorder a part of itself. Tabs and line ends stay.
 * @param {string} text
 */
function visible(text) {
  return text.replace(
    /(?![\t\n]|\r\n)[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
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
  if (typeof node === "string") return document.createTextNode(visible(node));
  const namespace = node.name === "svg" ? SVG : outer;
  const element = document.createElementNS(namespace, node.name);
  for (const [name, value] of Object.entries(node.attributes)) {
    element.setAttribute(name, visible(String(value)));
  }
  for (const child of node.children) element.append(build(child, namespace));
  return element;
}
