/** Changes valid samples at the places where their structure is. */
import { type Node, parseTree } from "jsonc-parser";
import { concat, MiB, utf8 } from "../../src/base/bytes.ts";
import type { Prng } from "../../src/simulation/prng.ts";
import type { Target } from "./harness.ts";

interface Span {
  readonly start: number;
  readonly end: number;
}

interface Edit extends Span {
  readonly bytes: Uint8Array;
}

export interface Sample {
  readonly bytes: Uint8Array;
  /** Integers of a binary format, values and properties of JSON, or words of other text. */
  readonly fields: readonly Span[];
  readonly text: boolean;
}

const NUMBERS = [0, 1, 2, 4, 125, 126, 127, 128, 129, 255, 4097, 65_535, MiB + 1, 16 * MiB, 2 ** 31]
  .concat(2 ** 32 - 1, 2 ** 48 - 1);
const WORDS = [
  ...[...NUMBERS, -1, 0.5, 2 ** 53, null, true, [], {}, [[]], [null], { toString: 0 }],
  ...["", " ", "=", "AA", "AAAA", "0x", "\0", "\ud800", "\u202e", "é", "__proto__", "f".repeat(64)],
  ...["ws://", "ws://[::", "wss://a:0", "ws://a:99999", "ws://%", "a".repeat(600)],
].map((value) => JSON.stringify(value))
  .concat("1e999", "-0", "", ",", ":", '"', "\\", "/*", "//", "\r\n", "\ufeff", "[".repeat(200))
  .map(utf8);
const NOTHING = new Uint8Array();

function integerAt(bytes: Uint8Array, { start, end }: Span): number {
  let value = 0;
  for (let i = start; i < end; i++) value = 256 * value + bytes[i]!;
  return value;
}

/** Among hashes and signatures, a small big-endian integer is a tag, count, length or height. */
export function binarySample(bytes: Uint8Array): Sample {
  const fields: Span[] = [{ start: 0, end: 1 }];
  for (let start = 0; start < bytes.length; start++) {
    for (const width of [1, 2, 4, 6]) {
      const span = { start, end: start + width };
      if (integerAt(bytes, span) <= (width === 1 ? 4 : bytes.length)) fields.push(span);
    }
  }
  return { bytes, fields, text: false };
}

/** The text must be ASCII, so that its offsets are those of its bytes. */
export function jsonSample(text: string): Sample {
  const spansOf = ({ offset, length, children = [] }: Node): Span[] => [
    { start: offset, end: offset + length },
    ...children.flatMap(spansOf),
  ];
  return { bytes: utf8(text), fields: spansOf(parseTree(text)!), text: true };
}

export function wordSample(bytes: Uint8Array): Sample {
  const fields = [...new TextDecoder().decode(bytes).matchAll(/[^\s:]+|\r\n/g)]
    .map(({ index, 0: word }) => ({ start: index, end: index + word.length }));
  return { bytes, fields, text: true };
}

function editField({ bytes, fields, text }: Sample, prng: Prng): Edit {
  const { start, end } = prng.pick(fields);
  if (text) {
    const other = prng.pick(fields);
    const own = bytes.subarray(start, end);
    const choice = prng.below(4);
    if (choice === 0) return { start, end, bytes: bytes.subarray(other.start, other.end) };
    if (choice === 1) return { start, end, bytes: concat([own, Uint8Array.of(0x2c), own]) };
    return { start, end, bytes: prng.pick(WORDS) };
  }
  const near = integerAt(bytes, { start, end }) + prng.between(-2, 2);
  const value = prng.chance(0.5) ? prng.pick(NUMBERS) : near;
  const digits = new Uint8Array(end - start);
  for (let i = 0; i < digits.length; i++) {
    digits[i] = Math.floor(value / 256 ** (digits.length - 1 - i));
  }
  return { start, end, bytes: digits };
}

function editBytes({ bytes }: Sample, prng: Prng): Edit {
  const start = prng.below(bytes.length);
  const from = prng.below(bytes.length);
  const piece = bytes.subarray(from, from + prng.between(1, 64));
  switch (prng.below(6)) {
    case 0:
      return { start, end: bytes.length, bytes: NOTHING };
    case 1:
      return { start, end: start + piece.length, bytes: NOTHING };
    case 2:
      return { start, end: start, bytes: piece };
    case 3:
      return { start, end: start + piece.length, bytes: piece };
    default:
      return { start, end: start + 1, bytes: Uint8Array.of(bytes[start]! ^ 1 << prng.below(8)) };
  }
}

/** One to four edits, most of them of a field. */
export function mutate(sample: Sample, prng: Prng): Uint8Array {
  const edits: Edit[] = [];
  do edits.push((prng.chance(0.7) ? editField : editBytes)(sample, prng)); while (
    edits.length < 4 && prng.chance(0.5)
  );
  const parts: Uint8Array[] = [];
  let at = 0;
  for (const { start, end, bytes } of edits.sort((a, b) => a.start - b.start)) {
    if (start < at) continue;
    parts.push(sample.bytes.subarray(at, start), bytes);
    at = end;
  }
  return concat([...parts, sample.bytes.subarray(at)]);
}

/** Each sample must be accepted as it is, or its mutants would all stop at the same check. */
export function mutating(prng: Prng, samples: readonly Sample[], parse: Target["parse"]): Target {
  for (const { bytes } of samples) parse(bytes);
  return { next: (): Uint8Array => mutate(prng.pick(samples), prng), parse };
}
