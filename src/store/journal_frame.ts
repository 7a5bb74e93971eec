/** One commit in the journal: the statements that it ran, and the bodies that it carries. */
import { crc32 } from "node:zlib";
import { type Hex, KiB, MiB, transient, utf8 } from "../base/bytes.ts";
import { type Reader, Writer } from "../base/codec.ts";
import { BLOCK_BYTES } from "./appender.ts";
import { decodeStored, type SqlValue } from "./database.ts";

export const JOURNAL_BYTES: number = MiB;
export const SALT_LENGTH = 8;

/** A frame starts with a checksum of the rest, and the length of what follows these two. */
const PREFIX_BYTES = 8;
const MAX_TEXTS = 255;
const MAX_VALUES = 8;
const MAX_SQL_BYTES = KiB;
const INTEGER_LIMIT = 2 ** 48;
/** A frame may only change rows. Other statements could reach beyond the database. */
const CHANGES_ROWS = /^(INSERT|REPLACE|UPDATE|DELETE) /;
const TYPES = { null: 0, integer: 1, text: 2, blob: 3 } as const;

/** The end of the open epoch's file, which no sync has covered. It may be empty. */
export interface CarriedBodies {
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
  readonly carried: CarriedBodies;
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
  #fit = true;

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  /** Whether a frame can hold them all. If not, they are no longer kept. */
  get fit(): boolean {
    return this.#fit;
  }

  /** Large values are not copied, and must stay as they are. */
  add(sql: string, values: readonly SqlValue[]): void {
    this.#count++;
    this.#fit &&= this.#addText(sql) && this.#addValues(values);
  }

  toFrame({ salt, commits }: Position, { epoch, start, bytes }: CarriedBodies): Uint8Array {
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

  #addText(sql: string): boolean {
    const number = this.#texts.indexOf(sql);
    if (number >= 0) {
      this.#writer.u8(number);
      return true;
    }
    if (!encodedTexts.has(sql)) encodedTexts.set(sql, utf8(sql));
    const text = encodedTexts.get(sql)!;
    this.#writer.u8(this.#texts.push(sql) - 1).blob(text);
    return this.#texts.length <= MAX_TEXTS && text.length <= MAX_SQL_BYTES &&
      CHANGES_ROWS.test(sql);
  }

  #addValues(values: readonly SqlValue[]): boolean {
    const writer = this.#writer.u8(values.length);
    for (const value of values) {
      if (value === null) writer.u8(TYPES.null);
      else if (typeof value === "string") writer.u8(TYPES.text).blob(utf8(value));
      else if (typeof value !== "number") writer.u8(TYPES.blob).blob(value);
      // A number that was read from a damaged row may be any.
      else if (!Number.isInteger(value) || value < 0 || value >= INTEGER_LIMIT) return false;
      else writer.u8(TYPES.integer).u48(value);
    }
    return values.length <= MAX_VALUES && writer.length <= JOURNAL_BYTES;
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
    if (!CHANGES_ROWS.test(sql)) reader.fail("a statement does more than change rows");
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
  const content = input.subarray(PREFIX_BYTES + name.length, end);
  return decodeStored(content, "the journal", (reader) => ({
    carried: { epoch: reader.u32(), start: reader.u48(), bytes: reader.blob(JOURNAL_BYTES) },
    statements: readStatements(reader),
    length: padded(end),
  }));
}
