/** A message's bytes, for people. */

/**
 * An entry as `/v1/log` gives it.
 * @typedef {Omit<import("../../contract/log.ts").LogEntry, "data"> & { data: string }} JsonEntry
 */

const PREVIEW_BYTES = 240;
const PREVIEW_HEX_BYTES = 48;

/** @param {string} base64 */
export function bytesOf(base64) {
  const raw = atob(base64);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return bytes;
}

/**
 * Nothing unless it is UTF-8 without a zero byte.
 * @param {Uint8Array} bytes
 * @param {boolean} [cut] The bytes may end within a character.
 */
export function textOf(bytes, cut = false) {
  if (bytes.includes(0)) return undefined;
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes, {
      stream: cut,
    });
  } catch {
    return undefined;
  }
}

/** @param {Uint8Array} bytes */
function hexOf(bytes) {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(" ");
}

/** @param {Uint8Array} bytes */
export function previewOf(bytes) {
  const text = textOf(bytes.subarray(0, PREVIEW_BYTES), bytes.length > PREVIEW_BYTES);
  return { text: text ?? hexOf(bytes.subarray(0, PREVIEW_HEX_BYTES)), binary: text === undefined };
}

/**
 * Each line holds an offset, `width` bytes in hex, and those of them that are visible ASCII.
 * @param {Uint8Array} bytes
 * @param {number} width
 */
export function hexDump(bytes, width) {
  return Array.from({ length: Math.ceil(bytes.length / width) }, (_, line) => {
    const part = bytes.subarray(line * width, (line + 1) * width);
    const offset = (line * width).toString(16).padStart(5, "0");
    const ascii = String.fromCharCode(...part).replace(/[^ -~]/g, ".");
    return `${offset}  ${hexOf(part).padEnd(3 * width)} ${ascii}`;
  }).join("\n");
}
