import { fromHex, type Hex, toHex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { invariant } from "../base/errors.ts";

export const MAX_MEMBERS = 128;
export const KEY_LENGTH = 32;

/** The newest set of rules that this code can run. */
export const NEWEST_RULES = 2;

/** The first 31 bytes of the mark that `encodedKeys` adds. Its last byte names the rules. */
const RULES_MARK = "ff".repeat(KEY_LENGTH - 1);

/**
 * The members of an epoch, and the rules that they run. A member's index is its place among the sorted
 * public keys.
 */
export class Committee {
  readonly keys: readonly Hex[];
  readonly rules: number;
  readonly #indexes: ReadonlyMap<Hex, number>;

  constructor(keys: readonly Hex[], rules = 1) {
    this.rules = rules;
    this.keys = keys.toSorted();
    this.#indexes = new Map(this.keys.map((key, index) => [key, index]));
    invariant(this.#indexes.size === keys.length, "a committee repeats no key");
    invariant(keys.length >= 1 && keys.length <= MAX_MEMBERS, "a committee has 1 to 128 members");
  }

  get size(): number {
    return this.keys.length;
  }

  get faulty(): number {
    return faultyOf(this.size);
  }

  get quorum(): number {
    return quorumOf(this.size);
  }

  indexOf(key: Hex): number | undefined {
    return this.#indexes.get(key);
  }

  equals(other: Committee): boolean {
    return this.rules === other.rules && this.hasKeysOf(other);
  }

  hasKeysOf(other: Committee): boolean {
    return this.size === other.size && this.keys.every((key, i) => key === other.keys[i]);
  }
}

/** The error's text for a feature that a network on rules 1 lacks. */
export function needsRules2(feature: string): string {
  return `${feature} needs rules 2, and this network runs rules 1; its operators can move it with "aleph committee upgrade"`;
}

/** f: how many of N members may be faulty. */
export function faultyOf(members: number): number {
  return Math.floor((members - 1) / 3);
}

/** q: any two sets of this many members share an honest one. */
export function quorumOf(members: number): number {
  return Math.ceil(2 * members / 3);
}

function inverted(key: Hex): Hex {
  return toHex(fromHex(key).map((byte) => ~byte));
}

/**
 * A committee as a list of keys. From rules 2 on, that is its keys with every bit inverted, and a mark.
 * A node that knows only rules 1 reads a committee of strangers: so it agrees on the block that changes
 * the rules, and then finds itself outside and signs nothing more.
 */
export function encodedKeys({ keys, rules }: Committee): readonly Hex[] {
  if (rules === 1) return keys;
  return [...keys.map(inverted).reverse(), RULES_MARK + toHex(Uint8Array.of(rules))];
}

/** Undoes `encodedKeys`, for 1 to 129 ascending keys. Nothing if they are over 128 members. */
function committeeOfEncoded(keys: readonly Hex[]): Committee | undefined {
  const last = keys.at(-1)!;
  const rules = keys.length > 1 && last.startsWith(RULES_MARK) ? parseInt(last.slice(-2), 16) : 1;
  if (rules > 1) return new Committee(keys.slice(0, -1).map(inverted), rules);
  return keys.length <= MAX_MEMBERS ? new Committee(keys) : undefined;
}

export function writeCommittee(writer: Writer, committee: Committee): void {
  writer.list(encodedKeys(committee), (key) => writer.hex(key));
}

export function readCommittee(reader: Reader): Committee {
  const keys = reader.list(MAX_MEMBERS + 1, () => reader.hex(KEY_LENGTH));
  if (keys.length === 0) reader.fail("a committee is empty");
  if (keys.some((key, i) => i > 0 && key <= keys[i - 1]!)) reader.fail("keys are not ascending");
  return committeeOfEncoded(keys) ?? reader.fail(`a committee has over ${MAX_MEMBERS} members`);
}
