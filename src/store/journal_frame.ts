/** One commit in the journal: the statements that it ran, and the bodies that it carries. */
import { crc32 } from "node:zlib";
import { type Hex, KiB, MiB, transient, utf8 } from "../base/bytes.ts";
import { decode, type Reader, Writer } from "../base/codec.ts";
import { BLOCK_BYTES } from "./appender.ts";
import type { SqlValue } from "./database.ts";

export const JOURNAL_BYTES: number = MiB;
export const SALT_LENGTH = 8;

/** A frame starts with a checksum of the rest, and the length of what follows these two. */
const PREFIX_BYTES = 8;
const MAX_TEXTS = 255;
const MAX_VALUES = 8;
const MAX_SQL_BYTES = KiB;
const TYPES = { null: 0, integer: 1, text: 2, blob: 3 } as const;

/** Bytes of a file of bodies that no sync has covered. */
export interface Carried {
  readonly epoch: number;
  readonly start: number;
  readonly bytes: Uint8Array;
}

/** Names a commit. No frame of another pass through the journal, or of another folder, has the salt. */
export interface Position {
  readonly salt: Hex;
  readonly commits: number;
}

export interface Frame {
  readonly carried: Carried;
  readonly statements: readonly { readonly sql: string; readonly values: SqlValue[] }[];
  /** With its padding. */
  readonly length: number;
}

/** Frames fill whole blocks, so that a torn write cannot harm the one before. */
function padded(length: number): number {
  return Math.ceil(length / BLOCK_BYTES) * BLOCK_BYTES;
}

const encodedTexts = new Map<string, Uint8Array>();

/** The statements of the next frame. Each text is written once, and then named by its number. */
export class Statements {
  readonly #writer = new Writer();
  readonly #texts: string[] = [];
  #count = 0;

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  /** Whether they no longer fit a frame. Later ones are then not kept. */
  get overflow(): boolean {
    return this.#writer.length > JOURNAL_BYTES || this.#texts.length === MAX_TEXTS;
  }

  /** Large values are not copied, and must stay as they are. */
  add(sql: string, values: readonly SqlValue[]): void {
    if (this.overflow) return;
    const writer = this.#writer;
    const number = this.#texts.indexOf(sql);
    if (number >= 0) writer.u8(number);
    else {
      if (!encodedTexts.has(sql)) encodedTexts.set(sql, utf8(sql));
      writer.u8(this.#texts.push(sql) - 1).blob(encodedTexts.get(sql)!);
    }
    writer.u8(values.length);
    for (const value of values) {
      if (value === null) writer.u8(TYPES.null);
      else if (typeof value === "number") writer.u8(TYPES.integer).u48(value);
      else if (typeof value === "string") writer.u8(TYPES.text).blob(utf8(value));
      else writer.u8(TYPES.blob).blob(value);
    }
    this.#count++;
  }

  toFrame({ salt, commits }: Position, { epoch, start, bytes }: Carried): Uint8Array {
    const head = new Writer().hex(salt).u48(commits).u32(epoch).u48(start).blob(bytes)
      .u32(this.#count);
    const length = head.length + this.#writer.length;
    const frame = transient(padded(PREFIX_BYTES + length));
    let end = PREFIX_BYTES;
    for (const part of [...head.parts(), ...this.#writer.parts()]) {
      frame.set(part, end);
      end += part.length;
    }
    const prefix = new DataView(frame.buffer, frame.byteOffset, PREFIX_BYTES);
    prefix.setUint32(4, length);
    prefix.setUint32(0, crc32(frame.subarray(4, end)));
    return frame;
  }
}

function readText(reader: Reader, limit: number): string {
  return new TextDecoder().decode(reader.blob(limit));
}

function readValue(reader: Reader): SqlValue {
  const type = reader.u8();
  if (type === TYPES.null) return null;
  if (type === TYPES.integer) return reader.u48();
  if (type === TYPES.text) return readText(reader, JOURNAL_BYTES);
  return type === TYPES.blob ? reader.blob(JOURNAL_BYTES) : reader.fail(`a type is ${type}`);
}

function readStatements(reader: Reader): Frame["statements"] {
  const texts: string[] = [];
  const statements: { sql: string; values: SqlValue[] }[] = [];
  for (let left = reader.u32(); left > 0; left--) {
    const number = reader.u8();
    if (number === texts.length) texts.push(readText(reader, MAX_SQL_BYTES));
    const sql = texts[number] ?? reader.fail(`statement ${number} has no text`);
    const length = reader.u8();
    if (length > MAX_VALUES) reader.fail(`a statement has ${length} values`);
    statements.push({ sql, values: Array.from({ length }, () => readValue(reader)) });
  }
  return statements;
}

/** The frame at the start of `input`. Nothing if it is torn, or is not that of this commit. */
export function readFrame(input: Uint8Array, expected: Position): Frame | undefined {
  if (input.length < PREFIX_BYTES) return undefined;
  const prefix = new DataView(input.buffer, input.byteOffset, PREFIX_BYTES);
  const end = PREFIX_BYTES + prefix.getUint32(4);
  if (end > input.length || prefix.getUint32(0) !== crc32(input.subarray(4, end))) return undefined;
  const name = new Writer().hex(expected.salt).u48(expected.commits).finish();
  if (name.some((byte, i) => input[PREFIX_BYTES + i] !== byte)) return undefined;
  return decode(input.subarray(PREFIX_BYTES + name.length, end), "journal", (reader) => ({
    carried: { epoch: reader.u32(), start: reader.u48(), bytes: reader.blob(JOURNAL_BYTES) },
    statements: readStatements(reader),
    length: padded(end),
  }));
}
