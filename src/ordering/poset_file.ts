/** A poset without cryptography, as JSON: the input of `aleph replay`. */
import { AlephError } from "../base/errors.ts";
import { MAX_MEMBERS } from "../crypto/committee.ts";
import type { Bit } from "../crypto/suite.ts";

export interface PosetFile {
  readonly about?: string;
  readonly members: number;
  /** By level. */
  readonly permutations: readonly (readonly number[])[];
  /** By the level on which the shares lie. */
  readonly coins: readonly Bit[];
  /** Parents before children, and the predecessor first among the parents. */
  readonly units: readonly {
    readonly id: string;
    readonly creator: number;
    readonly parents: readonly string[];
  }[];
}

function expected(place: string, what: string): never {
  throw new AlephError("invalid", `${place} must be ${what}`);
}

function record(value: unknown, place: string): Record<string, unknown> {
  const isRecord = typeof value === "object" && value !== null && !Array.isArray(value);
  return isRecord ? value as Record<string, unknown> : expected(place, "an object");
}

function list<T>(value: unknown, place: string, item: (value: unknown, place: string) => T): T[] {
  if (!Array.isArray(value)) expected(place, "a list");
  return value.map((entry, i) => item(entry, `${place}[${i}]`));
}

function integer(value: unknown, place: string, min: number, max: number): number {
  const fits = typeof value === "number" && Number.isInteger(value) && value >= min && value <= max;
  return fits ? value : expected(place, `a whole number from ${min} to ${max}`);
}

function text(value: unknown, place: string): string {
  return typeof value === "string" ? value : expected(place, "a string");
}

/** Checks the shape of parsed JSON. Whether its units are valid shows when it is replayed. */
export function checkPosetFile(json: unknown): PosetFile {
  const file = record(json, "a poset file");
  const members = integer(file.members, "members", 1, MAX_MEMBERS);
  const member = (value: unknown, place: string): number => integer(value, place, 0, members - 1);
  return {
    members,
    permutations: list(file.permutations, "permutations", (value, place) => {
      const order = list(value, place, member);
      const complete = order.length === members && new Set(order).size === members;
      return complete ? order : expected(place, "a list of each member once");
    }),
    coins: list(file.coins, "coins", (value, place) => integer(value, place, 0, 1) as Bit),
    units: list(file.units, "units", (value, place) => {
      const unit = record(value, place);
      return {
        id: text(unit.id, `${place}.id`),
        creator: member(unit.creator, `${place}.creator`),
        parents: list(unit.parents, `${place}.parents`, text),
      };
    }),
  };
}
