import { nativeBuffer } from "./builtins.ts";
import { portableFromBase64, portableFromHex, portableToHex } from "./encodings.ts";

/** Lower-case hex digits. Hashes and keys are held this way so that they compare and index. */
export type Hex = string;

export const KiB = 1024;
export const MiB: number = 1024 * KiB;
export const GiB: number = 1024 * MiB;

const encoder = new TextEncoder();

const HAS_ENCODINGS = "fromHex" in Uint8Array;

/**
 * Gives zeroed bytes. A buffer of its own costs microseconds, so small ones are cut from a shared slab
 * of this size, all of which stays alive as long as one piece does.
 */
export function slabAllocator(slabBytes: number): (length: number) => Uint8Array {
  let slab = new ArrayBuffer(0);
  let used = 0;
  return (length) => {
    if (length > slabBytes / 8) return new Uint8Array(length);
    if (used + length > slab.byteLength) [slab, used] = [new ArrayBuffer(slabBytes), 0];
    used += length;
    return new Uint8Array(slab, used - length, length);
  };
}

const SLAB_BYTES = 32 * KiB;

/** Zeroed bytes for short use, since keeping them may keep a whole slab. */
export const transient: (length: number) => Uint8Array = slabAllocator(SLAB_BYTES);

/**
 * Frees a large buffer now, and leaves its views empty. Left to the collector, a steady flow of them
 * would force a full collection every second.
 */
export function release(bytes: Uint8Array): void {
  const whole = bytes.length > SLAB_BYTES && bytes.length === bytes.buffer.byteLength;
  if (whole) (bytes.buffer as ArrayBuffer).transfer(0);
}

export function utf8(text: string): Uint8Array {
  return encoder.encode(text);
}

export function toHex(bytes: Uint8Array): Hex {
  return HAS_ENCODINGS ? bytes.toHex() : portableToHex(bytes);
}

/** Throws a `SyntaxError` on anything but pairs of hex digits. */
export function fromHex(hex: Hex): Uint8Array {
  return HAS_ENCODINGS ? Uint8Array.fromHex(hex) : portableFromHex(hex);
}

export function setFromHex(target: Uint8Array, hex: Hex): void {
  if (HAS_ENCODINGS) target.setFromHex(hex);
  else target.set(portableFromHex(hex));
}

/** Nothing unless the text is the one spelling of its bytes in padded standard base64. */
export function fromCanonicalBase64(text: string): Uint8Array | undefined {
  if (!HAS_ENCODINGS) return portableFromBase64(text);
  try {
    const bytes = Uint8Array.fromBase64(text, { lastChunkHandling: "strict" });
    return text.length === 4 * Math.ceil(bytes.length / 3) ? bytes : undefined;
  } catch {
    return undefined;
  }
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  return nativeBuffer
    ? nativeBuffer.Buffer.compare(a, b) === 0
    : a.every((byte, i) => byte === b[i]);
}

export function totalLength(parts: readonly Uint8Array[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(totalLength(parts));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}
