/** Numbers for people. */

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const ROUNDED = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact" });

/** @param {number} value */
export function whole(value) {
  return WHOLE.format(value);
}

/** @param {number} value */
export function rounded(value) {
  return ROUNDED.format(value);
}

/** @param {number} value */
export function compact(value) {
  return COMPACT.format(value);
}

/** @param {number} ms */
export function duration(ms) {
  return ms >= 1000 ? `${rounded(ms / 1000)} s` : `${rounded(Math.round(ms * 10) / 10)} ms`;
}

/** @param {number} bytes */
export function size(bytes) {
  if (bytes < 1024) return `${whole(bytes)} B`;
  return bytes < 1024 ** 2 ? `${rounded(bytes / 1024)} KiB` : `${rounded(bytes / 1024 ** 2)} MiB`;
}

/** Puts node-2 before node-10. */
export const compareNames = new Intl.Collator("en", { numeric: true }).compare;
