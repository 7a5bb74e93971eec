import { fromCanonicalBase64, type Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { quoted } from "../base/text.ts";
import { LATEST_TIME } from "../ordering/seal.ts";

/** A value of an untrusted JSON document, read strictly. Errors name its place. */
export class Field {
  readonly #value: unknown;
  readonly #path: string;

  constructor(value: unknown, path: string) {
    this.#value = value;
    this.#path = path;
  }

  /** An object with exactly these fields. */
  object<K extends string>(...names: K[]): Record<K, Field> {
    const value = this.#value;
    if (typeof value !== "object" || value === null || Array.isArray(value)) {
      this.fail("must be an object");
    }
    const unknown = Object.keys(value).find((name) => !names.includes(name as K));
    if (unknown !== undefined) this.fail(`has the unknown field ${quoted(unknown)}`);
    return Object.fromEntries(names.map((name) => {
      if (!Object.hasOwn(value, name)) this.fail(`lacks the field "${name}"`);
      return [name, new Field((value as Record<K, unknown>)[name], `${this.#path}.${name}`)];
    })) as Record<K, Field>;
  }

  list(limit: number): Field[] {
    const value = this.#value;
    if (!Array.isArray(value) || value.length > limit) {
      this.fail(`must be a list of at most ${limit} items`);
    }
    return value.map((item, i) => new Field(item, `${this.#path}[${i}]`));
  }

  integer(bits: number): number {
    const value = this.#value as number;
    if (Number.isInteger(value) && value >= 0 && value < 2 ** bits) return value;
    this.fail(`must be a whole number below 2^${bits}`);
  }

  /** A time since 1970 that RFC 3339 can write. */
  milliseconds(): number {
    const value = this.integer(48);
    return value <= LATEST_TIME ? value : this.fail("must be a time before the year 10000");
  }

  text(): string {
    return typeof this.#value === "string" ? this.#value : this.fail("must be text");
  }

  boolean(): boolean {
    return typeof this.#value === "boolean" ? this.#value : this.fail("must be true or false");
  }

  hex(bytes: number): Hex {
    const value = this.#value;
    if (typeof value === "string" && value.length === 2 * bytes && /^[0-9a-f]*$/.test(value)) {
      return value;
    }
    this.fail(`must be ${2 * bytes} lower-case hex digits`);
  }

  /** Only the one canonical spelling, so that no change of the text leaves the bytes as they were. */
  base64(): Uint8Array {
    const bytes = typeof this.#value === "string" ? fromCanonicalBase64(this.#value) : undefined;
    return bytes ?? this.fail("must be padded standard base64");
  }

  orNull(): Field | undefined {
    return this.#value === null ? undefined : this;
  }

  fail(reason: string): never {
    throw new AlephError("invalid", `${this.#path} ${reason}`);
  }
}
