/** The lines of a text as editors save it: in UTF-8 or UTF-16, with LF, CRLF or CR. */
import { concat, KiB, MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";

/** Room for the largest message in base64 and UTF-16. */
const MAX_LINE_BYTES = 4 * MiB;
const SAMPLE_BYTES = 4 * KiB;
const LF = 0x0a;
const CR = 0x0d;

export interface Line {
  /** Counted from 1. */
  readonly number: number;
  /** Without its end or a byte-order mark. Throws an `AlephError` if it is no text, or too long. */
  text(): string;
}

export function lineTooLong(number: number): AlephError {
  return new AlephError(
    "too_large",
    `line ${number} exceeds a message's limit of 1 MiB; split it, or submit its hash`,
  );
}

function markedEncoding(start: Uint8Array): string | undefined {
  const hex = start.subarray(0, 4).toHex();
  if (hex === "fffe0000" || hex === "0000feff") {
    throw new AlephError("invalid", "the input is UTF-32; save it as UTF-8");
  }
  if (hex.startsWith("efbbbf")) return "utf-8";
  return hex.startsWith("fffe") ? "utf-16le" : hex.startsWith("feff") ? "utf-16be" : undefined;
}

/** UTF-16 without a mark shows in a line end of two bytes, or in a zero beside every letter. */
function unmarkedEncoding(start: Uint8Array): string {
  const sample = start.subarray(0, SAMPLE_BYTES);
  const view = new DataView(sample.buffer, sample.byteOffset);
  const fits = (little: boolean): boolean => {
    const units = Array.from(
      { length: sample.length >> 1 },
      (_, i) => view.getUint16(2 * i, little),
    );
    if (units.length === 0 || units.includes(0)) return false;
    return units.includes(LF) || units.includes(CR) || units.every((unit) => unit < 0x100);
  };
  return fits(true) ? "utf-16le" : fits(false) ? "utf-16be" : "utf-8";
}

/** Cuts bytes into lines before decoding them, so that a bad byte is blamed on its own line. */
class LineCutter {
  readonly #decoder: TextDecoder;
  readonly #width: 1 | 2;
  #rest: Uint8Array = new Uint8Array();
  #scanned = 0;
  #count = 0;
  /** The CRs just read. An LF after them ends the same line, also in Windows' doubled CR CR LF. */
  #returns = 0;
  /** The line being read is too long to keep. */
  #dropping = false;

  constructor(encoding: string) {
    this.#decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
    this.#width = this.#decoder.encoding.startsWith("utf-16") ? 2 : 1;
  }

  /** The lines that this chunk completes. One that is too long is given before it has ended. */
  push(chunk: Uint8Array): Line[] {
    const bytes = concat([this.#rest, chunk]);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const [width, little] = [this.#width, this.#decoder.encoding === "utf-16le"];
    const lines: Line[] = [];
    let start = 0;
    let at = this.#scanned;
    for (; at + width <= bytes.length; at += width) {
      const unit = width === 1 ? bytes[at] : view.getUint16(at, little);
      // The second of two CRs ends an empty line, unless an LF follows.
      if (this.#returns === 2 && unit !== LF) lines.push(this.#line(new Uint8Array()));
      if (unit === LF || unit === CR) {
        if (this.#returns === 0 && !this.#dropping) {
          lines.push(this.#line(bytes.subarray(start, at)));
        }
        [start, this.#dropping] = [at + width, false];
      }
      this.#returns = unit === CR ? Math.min(this.#returns + 1, 2) : 0;
    }
    if (at - start > MAX_LINE_BYTES && !this.#dropping) {
      lines.push(this.#line(bytes.subarray(start, at)));
      this.#dropping = true;
    }
    if (this.#dropping) start = at;
    [this.#rest, this.#scanned] = [bytes.subarray(start), at - start];
    return lines;
  }

  /** A last line that has no end. */
  finish(): Line[] {
    return this.#rest.length === 0 || this.#dropping ? [] : [this.#line(this.#rest)];
  }

  #line(bytes: Uint8Array): Line {
    const number = ++this.#count;
    return { number, text: (): string => this.#decode(bytes, number) };
  }

  #decode(bytes: Uint8Array, number: number): string {
    if (bytes.length > MAX_LINE_BYTES) throw lineTooLong(number);
    try {
      const text = this.#decoder.decode(bytes);
      // Files that were joined bring a mark each.
      if (!text.includes("\0")) return text.replace(/^\ufeff+/, "");
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
    }
    throw new AlephError(
      "invalid",
      `line ${number} is not text in ${this.#decoder.encoding.toUpperCase()}; name its encoding, ` +
        "as in --encoding windows-1252, or use --format raw or base64 for exact bytes",
    );
  }
}

/**
 * The lines that each read completes, so that a slow pipe is not waited for. A byte-order mark
 * overrides `encoding`.
 */
export async function* textLines(
  chunks: AsyncIterable<Uint8Array>,
  encoding: string | undefined,
): AsyncGenerator<Line[], void> {
  const cutterFor = (start: Uint8Array): LineCutter =>
    new LineCutter(markedEncoding(start) ?? encoding ?? unmarkedEncoding(start));
  let cutter: LineCutter | undefined;
  let start: Uint8Array = new Uint8Array();
  for await (let chunk of chunks) {
    if (cutter === undefined) {
      chunk = start = concat([start, chunk]);
      // Four bytes tell the encoding. A shorter line is plain enough, and must not be held back.
      if (start.length < 4 && !(start.indexOf(LF) > 0 && start[0]! < 0xfe && !start.includes(0))) {
        continue;
      }
      cutter = cutterFor(start);
    }
    yield cutter.push(chunk);
  }
  if (cutter === undefined) yield (cutter = cutterFor(start)).push(start);
  yield cutter.finish();
}
