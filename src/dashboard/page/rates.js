/** The tiles: throughput and latency, from the differences between readings of /metrics. */
/** @import { Status } from "../../contract/status.ts" */
import { show } from "./dom.js";
import { duration, rounded, size, whole } from "./format.js";
import { tag } from "./markup.js";
import { isMember } from "./members.js";

/** @typedef {{ at: number, series: Map<string, number>, status: Status }} Reading */

const HISTORY_MS = 60_000;
/** Rates are smoothed over this many readings, and latency is summed over more. */
const RATE_READINGS = 3;
const LATENCY_READINGS = 10;
const MESSAGES = "aleph_messages_ordered_total";
const BYTES = "aleph_ordered_bytes_total";
const UNITS = "aleph_units_created_total";
const LATENCY = "aleph_order_duration_seconds";

/** @type {Reading[]} */
let readings = [];

/**
 * @param {Status} status
 * @param {string | undefined} metrics Missing if the token lacks the right. The status then has to do.
 */
export function showRates(status, metrics) {
  const samples = [...metrics?.matchAll(/^(aleph_.*) (\S+)$/gm) ?? []];
  const series = new Map(samples.map(([, name = "", value]) => [name, Number(value)]));
  const measured = metrics !== undefined;
  if (!measured) series.set(MESSAGES, status.logLength);
  const now = { at: performance.now(), series, status };
  // Totals start again with the node's process.
  const restarted = [MESSAGES, UNITS].some((name) => growth(name, readings.at(-1), now) < 0);
  readings = [...restarted ? [] : readings.filter(({ at }) => now.at - at < HISTORY_MS), now];
  const before = readings.at(-1 - RATE_READINGS) ?? readings[0];
  const { firstIndex, logLength, logHash } = status;
  show("tiles", [
    tile(
      "Log entries",
      whole(logLength),
      firstIndex > 0 ? `kept from ${whole(firstIndex)}` : `hash ${logHash.slice(0, 12)}`,
      (_, reading) => reading.status.logLength - (readings[0]?.status.logLength ?? 0),
    ),
    tile(
      "Messages a second",
      rounded(Math.round(10 * rate(MESSAGES, before, now)) / 10),
      measured ? `${size(rate(BYTES, before, now))} a second` : "in the whole log",
      (from, to) => rate(MESSAGES, from, to),
    ),
    ...isMember(status) ? submissionTiles(now, measured) : [lagTile(status)],
  ]);
}

/** @param {Status} status */
function lagTile({ behindSeconds, behindUnits, peers }) {
  const known = peers.some((peer) => peer.connected);
  return tile(
    "Behind its sources",
    known ? duration(1000 * behindSeconds) : "–",
    known
      ? `${whole(behindUnits)} ${behindUnits === 1 ? "unit" : "units"} to fetch`
      : "no source is connected",
    (_, reading) => reading.status.behindSeconds,
  );
}

/**
 * @param {Reading} now
 * @param {boolean} measured
 */
function submissionTiles(now, measured) {
  const { series, status: { pendingBytes } } = now;
  return [
    ...measured ? [tile("Mean time to order", ...latency(now), meanLatency)] : [],
    tile(
      "Waiting to be ordered",
      size(pendingBytes),
      measured
        ? `${whole(series.get("aleph_submissions_refused_total") ?? 0)} submissions refused`
        : "at this node",
      (_, reading) => reading.status.pendingBytes,
    ),
  ];
}

/**
 * @param {string} name
 * @param {Reading | undefined} from Without it, the total since the node started.
 * @param {Reading} to
 */
function growth(name, from, to) {
  return (to.series.get(name) ?? 0) - (from?.series.get(name) ?? 0);
}

/**
 * @param {string} name
 * @param {Reading | undefined} from
 * @param {Reading} to
 */
function rate(name, from, to) {
  return from && from !== to ? 1000 * growth(name, from, to) / (to.at - from.at) : 0;
}

/**
 * @param {Reading | undefined} from
 * @param {Reading} to
 */
function meanLatency(from, to) {
  return 1000 * growth(`${LATENCY}_sum`, from, to) / growth(`${LATENCY}_count`, from, to) || 0;
}

/**
 * Of the last seconds or, if nothing was submitted here in them, since the node started.
 * @param {Reading} now
 * @returns {[value: string, note: string]}
 */
function latency(now) {
  const recent = readings.at(-1 - LATENCY_READINGS) ?? readings[0];
  const from = growth(`${LATENCY}_count`, recent, now) > 0 ? recent : undefined;
  const count = growth(`${LATENCY}_count`, from, now);
  if (count === 0) return ["–", "nothing submitted here yet"];
  const bucket = [...now.series.keys()].find((name) =>
    name.startsWith(`${LATENCY}_bucket`) && growth(name, from, now) >= 0.99 * count
  );
  const bound = Number(bucket?.split('"')[1]);
  const tail = Number.isFinite(bound)
    ? `99% within ${duration(1000 * bound)}`
    : "some took very long";
  return [duration(meanLatency(from, now)), from ? tail : `${tail}, since start`];
}

/**
 * @param {string} title
 * @param {string} value
 * @param {string} note
 * @param {(from: Reading | undefined, to: Reading) => number} plotted
 */
function tile(title, value, note, plotted) {
  const values = readings.slice(1).map((reading, i) => plotted(readings[i], reading));
  const top = Math.max(...values) || 1;
  const last = Math.max(1, values.length - 1);
  const points = values.map((y, x) => `${x},${(95 - 88 * y / top).toFixed(1)}`).join(" ");
  return tag("section", { class: "card tile" }, [
    tag("h2", {}, [title]),
    tag("strong", {}, [value]),
    tag("p", { class: "muted" }, [note]),
    tag("svg", { viewBox: `0 0 ${last} 100`, preserveAspectRatio: "none", "aria-hidden": "true" }, [
      tag("polygon", { points: values.length > 1 ? `0,100 ${points} ${last},100` : "" }),
      tag("polyline", { points }),
    ]),
  ]);
}
