/**
 * The primitives of every binary format: big-endian integers of fixed width, so that each value has
 * exactly one encoding.
 */
import { concat, type Hex, setFromHex, toHex, transient } from "./bytes.ts";
import { AlephError } from "./errors.ts";

/** Byte strings from this length on are referenced by a writer's output instead of copied. */
const REFERENCE_FROM = 8192;
/** A writer's chunks double from the first size to the second. */
const FIRST_BYTES = 256;
const MAX_CHUNK_BYTES = 65_536;

/** By width in bytes, the first number that does not fit. */
const BOUNDS = [1, 2 ** 8, 2 ** 16, 2 ** 24, 2 ** 32, 2 ** 40, 2 ** 48];

/** Builds an encoding. */
export class Writer {
  static #spare: Writer | undefined;
  #parts: Uint8Array[] = [];
  #buffer: Uint8Array = transient(FIRST_BYTES);
  #start = 0;
  #end = 0;
  #partBytes = 0;

  /** An empty writer, with the memory of the last one that was consumed. */
  static reused(): Writer {
    const writer = Writer.#spare ?? new Writer();
    Writer.#spare = undefined;
    return writer;
  }

  get length(): number {
    return this.#partBytes + this.#end - this.#start;
  }

  u8(value: number): this {
    return this.#integer(value, 1);
  }

  u16(value: number): this {
    return this.#integer(value, 2);
  }

  u32(value: number): this {
    return this.#integer(value, 4);
  }

  /** Log indexes and block numbers: 48 bits are exact in a `number`. */
  u48(value: number): this {
    return this.#integer(value, 6);
  }

  /** Two flags in one byte. With the second false it is as `flag` writes, so rules 1 keep their hashes. */
  flags(first: boolean, second: boolean): this {
    return this.u8((first ? 1 : 0) + (second ? 2 : 0));
  }

  flag(value: boolean): this {
    return this.u8(value ? 1 : 0);
  }

  /** Bytes whose length the format fixes. */
  bytes(bytes: Uint8Array): this {
    if (bytes.length >= REFERENCE_FROM) {
      this.#cut();
      this.#parts.push(bytes);
      this.#partBytes += bytes.length;
    } else {
      const offset = this.#reserve(bytes.length);
      this.#buffer.set(bytes, offset);
    }
    return this;
  }

  /** The bytes that the digits spell, with no length. */
  hex(hex: Hex): this {
    const offset = this.#reserve(hex.length / 2);
    setFromHex(this.#buffer.subarray(offset, this.#end), hex);
    return this;
  }

  /** Bytes after a 32-bit length. */
  blob(bytes: Uint8Array): this {
    return this.u32(bytes.length).bytes(bytes);
  }

  /** Items after a 16-bit count. */
  list<T>(items: readonly T[], write: (item: T) => unknown): this {
    this.u16(items.length);
    for (const item of items) write(item);
    return this;
  }

  optional<T>(item: T | undefined, write: (item: T) => unknown): this {
    this.flag(item !== undefined);
    if (item !== undefined) write(item);
    return this;
  }

  /** The encoding in pieces, large byte strings uncopied. */
  parts(): Uint8Array[] {
    this.#cut();
    return this.#parts;
  }

  finish(): Uint8Array {
    const parts = this.parts();
    return parts.length === 1 ? parts[0]! : concat(parts);
  }

  /** Calls `use` on the encoding, which it must not keep. The writer must not be used again. */
  consume<T>(use: (encoding: Uint8Array) => T): T {
    const whole = this.#partBytes === 0;
    const result = use(whole ? this.#buffer.subarray(0, this.#end) : this.finish());
    if (!whole) this.#parts = [];
    this.#start = this.#end = this.#partBytes = 0;
    Writer.#spare = this;
    return result;
  }

  #integer(value: number, width: number): this {
    if (!Number.isInteger(value) || value < 0 || value >= BOUNDS[width]!) {
      throw new RangeError(`cannot encode ${value} in ${width} bytes`);
    }
    const offset = this.#reserve(width);
    const high = value < 2 ** 32 ? 0 : Math.floor(value / 2 ** 32);
    for (let i = 0; i < width; i++) {
      this.#buffer[offset + width - 1 - i] = i < 4 ? value >>> 8 * i : high >>> 8 * (i - 4);
    }
    return this;
  }

  #reserve(length: number): number {
    if (this.#end + length > this.#buffer.length) {
      this.#cut();
      this.#buffer = transient(
        Math.max(length, Math.min(2 * this.#buffer.length, MAX_CHUNK_BYTES)),
      );
      this.#start = this.#end = 0;
    }
    this.#end += length;
    return this.#end - length;
  }

  #cut(): void {
    if (this.#end > this.#start) this.#parts.push(this.#buffer.subarray(this.#start, this.#end));
    this.#partBytes += this.#end - this.#start;
    this.#start = this.#end;
  }
}

/** Reads untrusted bytes. Every failure is an `AlephError` of code `invalid`. */
export class Reader {
  readonly #input: Uint8Array;
  readonly #what: string;
  #offset = 0;

  /** `what` names the input in errors. */
  constructor(input: Uint8Array, what: string) {
    this.#input = input;
    this.#what = what;
  }

  u8(): number {
    return this.#integer(1);
  }

  u16(): number {
    return this.#integer(2);
  }

  u32(): number {
    return this.#integer(4);
  }

  u48(): number {
    return this.#integer(6);
  }

  flags(): [first: boolean, second: boolean] {
    const value = this.u8();
    return value <= 3 ? [value % 2 === 1, value > 1] : this.fail(`a flag is ${value}`);
  }

  flag(): boolean {
    const value = this.u8();
    return value <= 1 ? value === 1 : this.fail(`a flag is ${value}`);
  }

  /** A view of the input, which it keeps alive: copy what outlives a large input. */
  bytes(length: number): Uint8Array {
    return this.#input.subarray(this.#advance(length), this.#offset);
  }

  hex(length: number): Hex {
    return toHex(this.bytes(length));
  }

  blob(limit: number): Uint8Array {
    const length = this.u32();
    return length <= limit ? this.bytes(length) : this.fail(`${length} bytes exceed ${limit}`);
  }

  list<T>(limit: number, read: () => T): T[] {
    const count = this.u16();
    if (count > limit) this.fail(`${count} items exceed ${limit}`);
    const items: T[] = [];
    while (items.length < count) items.push(read());
    return items;
  }

  optional<T>(read: () => T): T | undefined {
    return this.flag() ? read() : undefined;
  }

  fail(reason: string): never {
    throw new AlephError("invalid", `malformed ${this.#what}: ${reason}`);
  }

  /** Fails if input is left. */
  end(): void {
    const left = this.#input.length - this.#offset;
    if (left > 0) this.fail(`${left} bytes follow its end`);
  }

  #integer(width: number): number {
    let value = 0;
    for (let i = this.#advance(width); i < this.#offset; i++) value = value * 256 + this.#input[i]!;
    return value;
  }

  #advance(length: number): number {
    if (length > this.#input.length - this.#offset) this.fail("it ends too early");
    this.#offset += length;
    return this.#offset - length;
  }
}

/** Encodes one value. */
export function encode<T>(value: T, write: (writer: Writer, value: T) => void): Uint8Array {
  const writer = new Writer();
  write(writer, value);
  return writer.finish();
}

/** Decodes one value that must fill the input. */
export function decode<T>(input: Uint8Array, what: string, read: (reader: Reader) => T): T {
  const reader = new Reader(input, what);
  const value = read(reader);
  reader.end();
  return value;
}
