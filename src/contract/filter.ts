/** Which entries a reader wants. */
import { AlephError } from "../base/errors.ts";
import type { ReadOptions } from "./log.ts";
import { checkTopic } from "./submission.ts";
import { formatTime, parseTime } from "./time.ts";

export interface Filter {
  readonly topic?: string | undefined;
  /** In milliseconds since 1970. */
  readonly since?: number | undefined;
}

export function filterOf({ topic, since }: Pick<ReadOptions, "topic" | "since">): Filter {
  checkTopic(topic);
  if (since === undefined) return { topic };
  const text = since instanceof Date ? since.toJSON() ?? String(since) : since;
  if (typeof text === "string") return { topic, since: parseTime(text, "since") };
  throw new AlephError("invalid", "since must be a Date, or a time in RFC 3339");
}

/**
 * What to add to a query string. A member that does not know these parameters refuses the request,
 * so they are never lost in silence.
 */
export function queryOf({ topic, since }: Filter): string {
  return (topic === undefined ? "" : `&topic=${encodeURIComponent(topic)}`) +
    (since === undefined ? "" : `&since=${formatTime(since)}`);
}

export function isFiltered({ topic, since }: Filter): boolean {
  return topic !== undefined || since !== undefined;
}

/**
 * Whether a block of this time is too early to hold a match. All blocks before it then are too,
 * since times never fall, and blocks of rules 1 come first and have neither time nor topics.
 */
export function isTooEarly(time: number | undefined, filter: Filter): boolean {
  return time === undefined ? isFiltered(filter) : time < (filter.since ?? 0);
}
