import { printable } from "../base/text.ts";

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** One line that is safe on a terminal: escaped text, or base64 for what is not UTF-8. */
export function messageText(data: Uint8Array): string {
  try {
    return printable(strictUtf8.decode(data));
  } catch {
    return `base64:${data.toBase64()}`;
  }
}
