/** What a route is given. */
import { AlephError } from "../base/errors.ts";
import { quoted } from "../base/text.ts";
import type { Service } from "../node/service.ts";
import type { Access, Caller } from "./access.ts";
import type { Deadlines } from "./deadlines.ts";
import type { Limits } from "./limits.ts";
import type { ServerFigures } from "./metrics.ts";
import type { RequestBodies } from "./request_bodies.ts";
import type { ResponseStreams } from "./response_streams.ts";

/** The parts of one server. */
export interface Api {
  readonly service: Service;
  readonly limits: Limits;
  readonly access: Access;
  readonly deadlines: Deadlines;
  readonly bodies: RequestBodies;
  readonly streams: ResponseStreams;
  figures(): ServerFigures;
}

export interface Call {
  /** Leave its `signal` alone: reading that costs about 35 µs a request. */
  readonly request: Request;
  readonly path: string;
  readonly query: Query;
  readonly caller: Caller;
}

/** Fifteen digits are exact in a `number`. */
export function wholeNumber(what: string, text: string, min: number, max = Infinity): number {
  const value = /^\d{1,15}$/.test(text) ? Number(text) : NaN;
  if (value >= min && value <= max) return value;
  const range = max === Infinity ? `of ${min} or more` : `from ${min} to ${max}`;
  throw new AlephError("invalid", `${what} must be a whole number ${range}, not ${quoted(text)}`);
}

/** A query string that holds only known parameters, each once. */
export class Query {
  readonly #values = new Map<string, string>();
  readonly #search: string;

  constructor(search: string, known: readonly string[]) {
    this.#search = search;
    if (search === "") return;
    for (const [name, value] of new URLSearchParams(search)) {
      if (!known.includes(name)) {
        const takes = known.length === 0 ? "none" : known.join(", ");
        throw new AlephError(
          "invalid",
          `unknown query parameter ${quoted(name)}; this route takes ${takes}`,
        );
      }
      if (this.#values.has(name)) throw new AlephError("invalid", `${name} is given twice`);
      this.#values.set(name, value);
    }
  }

  /** Bad escapes are refused, since the URL standard would quietly make another text of them. */
  text(name: string): string | undefined {
    const text = this.#values.get(name);
    try {
      if (text !== undefined) decodeURIComponent(this.#search);
      return text;
    } catch {
      throw new AlephError("invalid", "the query is not percent-encoded UTF-8; write % as %25");
    }
  }

  integer(name: string, fallback: number, min: number, max?: number): number {
    const text = this.#values.get(name);
    return text === undefined ? fallback : wholeNumber(name, text, min, max);
  }

  choice<T extends string>(name: string, fallback: T, choices: readonly T[]): T {
    const text = this.#values.get(name) ?? fallback;
    if (choices.includes(text as T)) return text as T;
    throw new AlephError(
      "invalid",
      `${name} must be one of ${choices.join(", ")}, not ${quoted(text)}`,
    );
  }
}
