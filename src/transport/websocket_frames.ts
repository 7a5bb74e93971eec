/** The frames of RFC 6455, without I/O. Binary messages only, and no extensions. */
import { concat, KiB, transient, utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";

export const Opcode = { continuation: 0, binary: 2, close: 8, ping: 9, pong: 10 } as const;
export type Opcode = typeof Opcode[keyof typeof Opcode];

export const CloseCode = { normal: 1000, protocol: 1002, refused: 1008, tooLarge: 1009 } as const;
export type CloseCode = typeof CloseCode[keyof typeof CloseCode];

const MAX_CONTROL_BYTES = 125;
const READ_BUFFER_BYTES = 64 * KiB;

/** Past the first few, fragments must carry this much on average, so that their number is bounded. */
const FREE_FRAGMENTS = 64;
const BYTES_PER_FRAGMENT = 256;

const OPCODES: ReadonlySet<number> = new Set(Object.values(Opcode));

/** A whole binary message or a control frame. The payload shares no memory with the parser. */
export interface Message {
  readonly opcode: Opcode;
  readonly payload: Uint8Array;
}

/**
 * Writes the header of an unfragmented frame and returns where it ends. A client's mask is all
 * zeros, which leaves the payload as it is.
 */
export function writeHeader(
  target: Uint8Array,
  offset: number,
  opcode: Opcode,
  length: number,
  masked: boolean,
): number {
  const width = length < 126 ? 0 : length < 65_536 ? 2 : 8;
  target[offset++] = 0x80 | opcode;
  target[offset++] = (masked ? 0x80 : 0) | (width === 0 ? length : width === 2 ? 126 : 127);
  for (let i = width - 1; i >= 0; i--) target[offset++] = i < 4 ? length >>> 8 * i : 0;
  for (let i = masked ? 4 : 0; i > 0; i--) target[offset++] = 0;
  return offset;
}

/** The reason is cut at a character to fit a control frame. */
export function encodeClose(code: CloseCode, reason: string): Uint8Array {
  const text = utf8(reason);
  let end = Math.min(text.length, MAX_CONTROL_BYTES - 2);
  while (end < text.length && (text[end]! & 0xc0) === 0x80) end--;
  return concat([Uint8Array.of(code >> 8, code), text.subarray(0, end)]);
}

export function decodeClose(payload: Uint8Array): { code: number; reason: string } {
  const code = payload.length < 2 ? CloseCode.normal : payload[0]! << 8 | payload[1]!;
  return { code, reason: new TextDecoder().decode(payload.subarray(2)) };
}

interface Frame extends Message {
  readonly final: boolean;
  readonly mask: number;
}

function unmask({ payload, mask }: Frame): void {
  if (mask === 0) return;
  const view = new DataView(payload.buffer, payload.byteOffset, payload.length);
  let i = 0;
  for (; i + 4 <= payload.length; i += 4) view.setInt32(i, view.getInt32(i) ^ mask);
  for (; i < payload.length; i++) payload[i]! ^= mask >>> 24 - 8 * (i % 4);
}

function malformed(reason: string): AlephError {
  return new AlephError("invalid", `malformed WebSocket frame: ${reason}`);
}

/**
 * Turns a byte stream into messages. Read into `space()`, report the count to `filled()`, then call
 * `next()` until it gives nothing. A large payload is thereby read straight into its own buffer.
 */
export class FrameParser {
  /** The largest message. It is checked on each header, before anything is allocated. */
  limit: number;
  readonly #masked: boolean;
  readonly #buffer: Uint8Array = new Uint8Array(READ_BUFFER_BYTES);
  readonly #view: DataView = new DataView(this.#buffer.buffer);
  #start = 0;
  #end = 0;
  #frame: Frame | undefined;
  #received = 0;
  #fragments: Uint8Array[] = [];
  #fragmentBytes = 0;

  /** `masked` is whether the frames come from a client. */
  constructor(limit: number, masked: boolean) {
    this.limit = limit;
    this.#masked = masked;
  }

  space(): Uint8Array {
    if (this.#frame !== undefined) return this.#frame.payload.subarray(this.#received);
    this.#buffer.copyWithin(0, this.#start, this.#end);
    this.#end -= this.#start;
    this.#start = 0;
    return this.#end === 0 ? this.#buffer : this.#buffer.subarray(this.#end);
  }

  filled(count: number): void {
    if (this.#frame !== undefined) this.#received += count;
    else this.#end += count;
  }

  /** Throws an `AlephError`, after which the stream cannot be read on. */
  next(): Message | undefined {
    for (;;) {
      const frame = this.#frame ??= this.#beginFrame();
      if (frame === undefined || this.#received < frame.payload.length) return undefined;
      this.#frame = undefined;
      unmask(frame);
      if (frame.final && frame.opcode !== Opcode.continuation) return frame;
      this.#fragments.push(frame.payload);
      this.#fragmentBytes += frame.payload.length;
      if (this.#fragments.length > FREE_FRAGMENTS + this.#fragmentBytes / BYTES_PER_FRAGMENT) {
        throw malformed("a message has too many small fragments");
      }
      if (!frame.final) continue;
      const payload = concat(this.#fragments);
      this.#fragments = [];
      this.#fragmentBytes = 0;
      return { opcode: Opcode.binary, payload };
    }
  }

  #beginFrame(): Frame | undefined {
    const at = this.#start;
    if (this.#end - at < 2) return undefined;
    const first = this.#buffer[at]!;
    const second = this.#buffer[at + 1]!;
    const opcode = (first & 0x0f) as Opcode;
    const final = first >= 0x80;
    let length = second & 0x7f;
    if ((first & 0x70) !== 0) throw malformed("a reserved bit is set");
    if (!OPCODES.has(opcode)) throw malformed(`opcode ${opcode} is not binary or control`);
    if (second >= 0x80 !== this.#masked) throw malformed("clients must mask, and servers must not");

    const width = length < 126 ? 0 : length === 126 ? 2 : 8;
    const body = at + 2 + width + (this.#masked ? 4 : 0);
    if (body > this.#end) return undefined;
    if (width === 2) length = this.#view.getUint16(at + 2);
    if (width === 8) length = this.#view.getUint32(at + 2) * 2 ** 32 + this.#view.getUint32(at + 6);
    this.#check(opcode, final, length);

    this.#received = Math.min(length, this.#end - body);
    this.#start = body + this.#received;
    const payload = transient(length);
    payload.set(this.#buffer.subarray(body, this.#start));
    return { opcode, payload, final, mask: this.#masked ? this.#view.getInt32(body - 4) : 0 };
  }

  #check(opcode: Opcode, final: boolean, length: number): void {
    if (opcode >= Opcode.close) {
      if (!final || length > MAX_CONTROL_BYTES) throw malformed("a control frame is split or long");
    } else if ((opcode === Opcode.continuation) !== this.#fragments.length > 0) {
      throw malformed("fragments are out of order");
    } else if (this.#fragmentBytes + length > this.limit) {
      throw new AlephError("too_large", `a message exceeds the limit of ${this.limit} bytes`);
    }
  }
}
