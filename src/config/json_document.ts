/** JSON as people write it, with comments and trailing commas, and errors that give the place. */
import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { AlephError } from "../base/errors.ts";

export type { Node };

const MAX_QUOTED = 80;

const SYNTAX_PROBLEMS: Readonly<Record<string, string>> = {
  InvalidSymbol: 'this is not JSON; remove it, or put it in straight double quotes (") or after //',
  PropertyNameExpected: "a field name in double quotes is missing",
  ValueExpected: "a value is missing",
  ColonExpected: "a colon is missing",
  CommaExpected: "a comma is missing before this",
  CloseBraceExpected: "a closing } is missing; is the file cut short?",
  CloseBracketExpected: "a closing ] is missing; is the file cut short?",
  EndOfFileExpected: "text follows the end of the document; remove it",
  UnexpectedEndOfComment: "a comment lacks its closing */",
  UnexpectedEndOfString: "a closing quote is missing",
  InvalidCharacter: "a tab or control character stands inside quotes; remove it",
};

/** Text for an error. Long runs of hex digits are left out, as they may be a secret key. */
export function quotedWithoutKeys(text: string): string {
  const safe = text.replace(/[0-9a-f]{24,}/gi, "…");
  return JSON.stringify(safe.length > MAX_QUOTED ? `${safe.slice(0, MAX_QUOTED)}…` : safe);
}

export class JsonDocument {
  readonly #text: string;
  readonly #source: string;
  readonly #firstLine: number;
  #secret = false;

  /** `source` names the text in errors, and `firstLine` is where it starts there. */
  constructor(text: string, source: string, firstLine = 1) {
    // Mail and chat programs put in spaces that JSON does not know.
    this.#text = text.replace(/[\p{Zs}\u200b\ufeff]/gu, " ");
    this.#source = source;
    this.#firstLine = firstLine;
  }

  /** Errors then quote nothing of the text. */
  holdingSecrets(): this {
    this.#secret = true;
    return this;
  }

  root(): Node {
    if (this.#text.trim() === "") this.fail({ offset: 0 }, "the file is empty");
    if (this.#text.includes("\0")) {
      this.fail({ offset: 0 }, "this is not text in UTF-8 or UTF-16; save it as UTF-8");
    }
    const errors: ParseError[] = [];
    let root: Node | undefined;
    try {
      root = parseTree(this.#text, errors, { allowTrailingComma: true });
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      this.fail({ offset: 0 }, "brackets are nested too deeply");
    }
    const [first] = errors;
    if (first === undefined) return root!;
    const problem = SYNTAX_PROBLEMS[printParseErrorCode(first.error)];
    return this.fail(first, problem ?? "a number or an escape with \\ is malformed");
  }

  lineOf(place: { readonly offset: number }): number {
    return this.#firstLine - 1 + this.#linesBefore(place.offset).length;
  }

  fail(place: { readonly offset: number }, problem: string): never {
    const column = this.#linesBefore(place.offset).at(-1)!.length + 1;
    const where = `${this.#source}:${this.lineOf(place)}:${column}`;
    throw new AlephError("configuration", `${where}: ${problem}`);
  }

  /** The fields of an object, which may hold no others and none twice. */
  fields<Required extends string, Optional extends string = never>(
    node: Node,
    what: string,
    required: readonly Required[],
    optional: readonly Optional[] = [],
  ): Record<Required, Node> & Partial<Record<Optional, Node>> {
    const known: readonly string[] = [...required, ...optional];
    const names = known.map((name) => `"${name}"`).join(", ");
    if (node.type !== "object") this.fail(node, `${what} must be { … } with the fields ${names}`);
    const fields = new Map<string, Node>();
    for (const property of node.children!) {
      const [key, value] = property.children as [Node, Node];
      const name: string = key.value.trim();
      if (!known.includes(name)) {
        const shown = this.#secret ? "" : ` ${quotedWithoutKeys(name)}`;
        this.fail(key, `unknown field${shown}; the fields of ${what} are ${names}`);
      }
      if (fields.has(name)) this.fail(key, `"${name}" is given twice; keep one`);
      fields.set(name, value);
    }
    const missing = required.find((name) => !fields.has(name));
    if (missing !== undefined) this.fail(node, `${what} lacks "${missing}"; add it`);
    return Object.fromEntries(fields) as Record<Required, Node> & Partial<Record<Optional, Node>>;
  }

  list(node: Node, field: string, max: number, min = 1): readonly Node[] {
    if (node.type !== "array") this.fail(node, `"${field}" must be a list in [ … ]`);
    const { length } = node.children!;
    if (length >= min && length <= max) return node.children!;
    return this.fail(node, `"${field}" has ${length} entries; it must have ${min} to ${max}`);
  }

  /** Reads a string without its outer spaces. `parse` throws an `AlephError` that lacks the place. */
  text<T>(node: Node, field: string, parse: (text: string) => T): T {
    if (node.type !== "string") this.fail(node, `"${field}" must be text in double quotes`);
    const text: string = node.value.trim();
    if (text.includes("\ufffd")) {
      this.fail(node, `"${field}" has a character that is not UTF-8; save the file as UTF-8`);
    }
    try {
      return parse(text);
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      return this.fail(node, `"${field}" ${error.message}`);
    }
  }

  /** Gives a check that fails on the second of two equal values. */
  distinct(what: string, mend: string): (value: string, node: Node) => void {
    const seen = new Map<string, Node>();
    return (value, node): void => {
      const first = seen.get(value);
      if (first !== undefined) {
        this.fail(node, `this ${what} is also on line ${this.lineOf(first)}; ${mend}`);
      }
      seen.set(value, node);
    };
  }

  #linesBefore(offset: number): string[] {
    return this.#text.slice(0, offset).split(/\r\n|\r|\n/);
  }
}
