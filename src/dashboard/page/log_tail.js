/** The newest entries of the log. However fast it grows, only these are read. */
/** @import { Status } from "../../contract/status.ts" */
import { request } from "./connection.js";
import { show } from "./dom.js";
import { size, whole } from "./format.js";
import { tag } from "./markup.js";
import { nameOf } from "./members.js";
import { recentMessageBytes } from "./rates.js";

/** @typedef {{ index: number, creator: string, time?: string, topic?: string, data: string }} Entry */
/** @typedef {Omit<Entry, "data"> & { bytes: number, text: string, binary: boolean }} Row */

const ROWS = 8;
const SHOWN_BYTES = 240;
/** Large messages make the tail shorter and slower, to keep to this on average. */
const BYTES_A_SECOND = 64 * 1024;

/** @type {Row[]} */
let rows = [];
let restUntil = 0;
let networkId = "";
/** @type {number | undefined} */
let ownIndex;

/**
 * Highlights the entry that was submitted from this page.
 * @param {number} index
 */
export function markOwn(index) {
  ownIndex = index;
}

/** @param {Status} status */
export async function showLogTail(status) {
  const { firstIndex, logLength } = status;
  if (networkId !== status.networkId) [networkId, rows] = [status.networkId, []];
  const affordable = Math.min(ROWS, Math.ceil(BYTES_A_SECOND / recentMessageBytes()));
  const next = (rows[0]?.index ?? -1) + 1;
  const from = Math.max(firstIndex, next, logLength - affordable);
  if (from < logLength && performance.now() >= restUntil) {
    const text = await (await request(`v1/log?from=${from}&limit=${logLength - from}`)).text();
    restUntil = performance.now() + 1000 * (text.length / BYTES_A_SECOND - 1);
    /** @type {Entry[]} */
    const entries = JSON.parse(text).entries;
    rows = [...entries.map(rowOf).reverse(), ...from === next ? rows : []].slice(0, ROWS);
  }
  const empty = tag("tr", {}, [tag("td", { class: "muted", colspan: 2 }, ["No entries yet."])]);
  show("log", rows.length === 0 ? [empty] : rows.map((row) => drawRow(row, status)));
}

/**
 * @param {Entry} entry
 * @returns {Row}
 */
function rowOf({ data, ...entry }) {
  const raw = atob(data);
  const start = Uint8Array.from(raw.slice(0, SHOWN_BYTES), (character) => character.charCodeAt(0));
  // Streaming holds back a character that the cut has split.
  const text = new TextDecoder().decode(start, { stream: raw.length > SHOWN_BYTES });
  const binary = /[\p{Cc}\ufffd]/u.test(text.replace(/\s/g, ""));
  const hex = Array.from(start.slice(0, 32), (byte) => byte.toString(16).padStart(2, "0"));
  return { ...entry, bytes: raw.length, text: binary ? hex.join(" ") : text, binary };
}

/**
 * @param {Row} row
 * @param {Status} status
 */
function drawRow({ index, creator, time, topic, bytes, text, binary }, status) {
  // A bdi element keeps a topic's direction marks from reordering the message beside it.
  const label = topic === undefined
    ? []
    : [tag("bdi", { class: "topic muted", title: topic }, [topic])];
  const clock = time === undefined ? "" : `${time.slice(11, 19)}Z`;
  return tag("tr", index === ownIndex ? { class: "own" } : {}, [
    tag("td", { class: "muted" }, [whole(index)]),
    tag("td", { class: binary ? "message muted" : "message", title: text }, [...label, text]),
    tag("td", { class: "time muted", title: time ?? "" }, [clock]),
    tag("td", { class: "creator" }, [nameOf(status, creator)]),
    tag("td", { class: "number size muted" }, [size(bytes)]),
  ]);
}
