import { Buffer } from "node:buffer";

const utf16 = (text: string) => Buffer.from(text, "utf16le");

/** A text with LF line ends, as editors and shells save it. */
export function savedForms(text: string): Record<string, Uint8Array> {
  const crlf = text.replaceAll("\n", "\r\n");
  return {
    "UTF-8": Buffer.from(text),
    "no last line end": Buffer.from(text.trimEnd()),
    "CR": Buffer.from(text.replaceAll("\n", "\r")),
    "CR CR LF": Buffer.from(text.replaceAll("\n", "\r\r\n")),
    "Notepad": Buffer.from(`\ufeff${crlf}`),
    "PowerShell": utf16(`\ufeff${crlf}`),
    "UTF-16BE": utf16(`\ufeff${crlf}`).swap16(),
    "UTF-16LE without a mark": utf16(text),
    "UTF-16BE without a mark": utf16(text).swap16(),
  };
}
