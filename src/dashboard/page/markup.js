/** Elements as data. Text is never parsed, whether it ends in a page or in a file. */

/**
 * @typedef {object} Markup
 * @property {string} name
 * @property {Readonly<Record<string, string | number>>} attributes
 * @property {readonly (Markup | string)[]} children
 */

/**
 * @param {string} name
 * @param {Markup["attributes"]} [attributes]
 * @param {Markup["children"]} [children]
 * @returns {Markup}
 */
export function tag(name, attributes = {}, children = []) {
  return { name, attributes, children };
}

/**
 * A coloured dot and its label.
 * @param {"good" | "waiting" | "bad" | "muted"} tone
 * @param {string} text
 */
export function badge(tone, text) {
  return tag("span", { class: `health ${tone}` }, [text]);
}
