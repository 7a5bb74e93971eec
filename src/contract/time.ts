/** Times as text: RFC 3339, and the spellings near it that people and `date` produce. */
import { AlephError } from "../base/errors.ts";
import { quoted } from "../base/text.ts";
import { LATEST_TIME } from "../ordering/seal.ts";

const DATE = /(\d{4}-\d\d-\d\d)/.source;
const CLOCK = /(\d\d:\d\d)(?::([0-5]\d|60)(?:[.,](\d{1,9}))?)?/.source;
const ZONE = /(Z|UTC|GMT|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)/.source;
const TIME = new RegExp(`^${DATE}(?:[T ]${CLOCK} ?${ZONE}?)?$`, "i");

export function formatTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString();
}

/** Milliseconds since 1970, rounded up. An error's message starts with `name`. */
export function parseTime(text: string, name: string = ""): number {
  const fail = (problem: string): never => {
    throw new AlephError("invalid", `${name} ${problem}`.trimStart());
  };
  const [, date, clock = "00:00", seconds = 0, fraction = "", zone, sign, hours = 0, minutes = 0] =
    TIME.exec(text.trim()) ??
      fail(`must be a time like 2026-03-01T09:30:00Z, not ${quoted(text)}`);
  const minute = Date.parse(`${date}T${clock}Z`);
  // The runtime reads the 30th of February as a day in March.
  if (Number.isNaN(minute) || !formatTime(minute).startsWith(`${date}T${clock}`)) {
    fail(`names a day or an hour that does not exist: ${quoted(text)}`);
  }
  if (zone === undefined) {
    const local = `${date}T${clock}:${String(seconds).padStart(2, "0")}`;
    fail(`has no time zone; write ${local}Z for UTC, or an offset such as ${local}+02:00`);
  }
  const offset = (sign === "-" ? -60_000 : 60_000) * (60 * Number(hours) + Number(minutes));
  const rest = 1000 * Number(seconds) + Math.ceil(Number(fraction.padEnd(9, "0")) / 1e6);
  return Math.min(Math.max(minute + rest - offset, 0), LATEST_TIME);
}
