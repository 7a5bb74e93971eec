/** What the explorer shows. It is kept in the address, so links and the Back button work. */

/**
 * Without `from` and `before`, it follows the end of the log.
 * @typedef {object} View
 * @property {number} [from] The page starts at this index.
 * @property {number} [before] The page ends before this index.
 * @property {string} [topic]
 * @property {number} [entry] The entry that is open.
 */

/** @returns {View} */
export function currentView() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const [from, before, entry] = ["from", "before", "entry"].map((name) => {
    const text = fields.get(name) ?? "";
    return /^\d{1,15}$/.test(text) ? Number(text) : undefined;
  });
  return { from, before, topic: fields.get("topic") || undefined, entry };
}

/** @param {View} view */
export function linkTo(view) {
  const given = Object.entries(view).filter(([, value]) => value !== undefined);
  return `#${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`;
}

/**
 * Uses `pushState`, since setting `location.hash` to an empty fragment would scroll to the top.
 * @param {View} view
 */
export function goTo(view) {
  if (linkTo(view) !== linkTo(currentView())) history.pushState(null, "", linkTo(view));
  dispatchEvent(new Event("hashchange"));
}
