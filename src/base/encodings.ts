/** Hex and base64 in JavaScript, for runtimes whose `Uint8Array` lacks them, as before Node 25. */

const DIGITS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

export function portableToHex(bytes: Uint8Array): string {
  let hex = "";
  for (const byte of bytes) hex += DIGITS[byte];
  return hex;
}

export function portableFromHex(hex: string): Uint8Array {
  if (hex.length % 2 === 1 || /[^0-9a-f]/i.test(hex)) throw new SyntaxError("this is not hex");
  return new Uint8Array(hex.length / 2).map((_, i) => parseInt(hex.slice(2 * i, 2 * i + 2), 16));
}

/** As `fromCanonicalBase64` of bytes.ts. */
export function portableFromBase64(text: string): Uint8Array | undefined {
  let binary: string;
  try {
    binary = atob(text);
  } catch {
    return undefined;
  }
  // `atob` forgives white space, missing padding and spare bits.
  if (btoa(binary) !== text) return undefined;
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}
