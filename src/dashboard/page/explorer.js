/** The log as a table: its growing end, or a page of it by index, time and topic. */
/** @import { Status } from "../../contract/status.ts" */
/** @import { JsonEntry } from "./message.js" */
/** @import { View } from "./view.js" */
import { causeOf, Refusal, request } from "./connection.js";
import { byId, inputById, show } from "./dom.js";
import { size, whole } from "./format.js";
import { tag } from "./markup.js";
import { nameOf } from "./members.js";
import { bytesOf, previewOf } from "./message.js";
import { firstEntries, lastEntries } from "./paging.js";
import { currentView, goTo, linkTo } from "./view.js";

/** @typedef {Omit<JsonEntry, "data"> & { bytes: number, text: string, binary: boolean }} Row */

/**
 * The rows are all matches in [start, end).
 * @typedef {{ key: string, rows: Row[], start: number, end: number }} Page
 */

const ROWS = 10;
/** Following the log is slowed to keep to this on average. */
const BYTES_A_SECOND = 64 * 1024;

/** @type {Status} */
let status;
/** @type {Page | undefined} */
let page;
/** The key of the page that is being read. */
let reading = "";
let restUntil = 0;
let pointedAt = false;
/** @type {number | undefined} */
let ownIndex;

/**
 * Highlights the entry that was submitted from this page.
 * @param {number} index
 */
export function markOwn(index) {
  ownIndex = index;
}

/** @param {View} view */
function keyOf(view) {
  return status.networkId + linkTo({ ...view, entry: undefined });
}

/** @param {View} view */
function follows({ from, before }) {
  return from === undefined && before === undefined;
}

/**
 * A page from an index, or from the first that is kept if the node has pruned that one meanwhile.
 * @param {number} from
 * @param {Record<string, string | number>} query
 * @returns {Promise<{ entries: Row[], next: number }>}
 */
async function readRows(from, query) {
  const fields = Object.entries({ from, ...query }).map(([name, value]) => [name, String(value)]);
  try {
    /** @type {{ entries: JsonEntry[], next: number }} */
    const { entries, next } = await (await request(`v1/log?${new URLSearchParams(fields)}`)).json();
    return { entries: entries.map(rowOf), next };
  } catch (error) {
    const kept = error instanceof Refusal ? error.firstIndex : undefined;
    if (kept !== undefined && kept > from) return await readRows(kept, query);
    throw error;
  }
}

/**
 * @param {JsonEntry} entry
 * @returns {Row}
 */
function rowOf({ data, ...entry }) {
  const bytes = bytesOf(data);
  return { ...entry, bytes: bytes.length, ...previewOf(bytes) };
}

/**
 * @param {View} view
 * @param {Page | undefined} known The same view of a shorter log.
 * @returns {Promise<Omit<Page, "key">>}
 */
async function readPage({ from, before = Infinity, topic }, known) {
  const { firstIndex, logLength } = status;
  let bytes = 0;
  /** @type {import("./paging.js").Read<Row>} */
  const read = async (index, limit) => {
    const found = await readRows(index, topic === undefined ? { limit } : { limit, topic });
    for (const row of found.entries) bytes += row.bytes;
    return found;
  };
  if (from !== undefined) {
    const start = Math.min(Math.max(from, firstIndex), logLength);
    const { entries, next } = await firstEntries(read, start, logLength, ROWS);
    return { rows: entries, start, end: next };
  }
  const end = Math.max(firstIndex, Math.min(before, logLength));
  const count = Math.min(ROWS, Math.ceil(BYTES_A_SECOND / (known?.rows.at(-1)?.bytes ?? 0)));
  const start = Math.max(firstIndex, known?.end ?? 0);
  const fresh = await lastEntries(read, start, end, count);
  restUntil = known ? performance.now() + 1000 * (bytes / BYTES_A_SECOND - 1) : 0;
  const joined = fresh.length < count || fresh[0]?.index === start;
  const rows = [...joined ? known?.rows ?? [] : [], ...fresh].slice(-ROWS);
  const reached = joined && rows.length < ROWS ? known?.start ?? firstIndex : rows[0]?.index;
  return { rows, start: reached ?? end, end };
}

/** The table stands still under the pointer or the focus, so that a row can be clicked. */
function isHeld() {
  return (pointedAt || byId("log").querySelector(":focus-visible") !== null) &&
    (page?.rows.length ?? 0) > 0;
}

/** @param {Status} latest */
export async function showExplorer(latest) {
  status = latest;
  const view = currentView();
  const key = keyOf(view);
  const known = page?.key === key && page.end <= status.logLength ? page : undefined;
  const due = known === undefined || (follows(view) && known.end < status.logLength &&
    performance.now() >= restUntil && !isHeld());
  if (reading === key) return;
  if (due) {
    reading = key;
    const outcome = await readPage(view, known).catch(causeOf);
    if (reading === key) reading = "";
    if (key !== keyOf(currentView())) return;
    show("log-problem", typeof outcome === "string" ? [`Cannot read the log: ${outcome}`] : []);
    // A node that is too busy for readers leaves the old rows standing.
    page = typeof outcome === "string" ? known : { key, ...outcome };
  }
  draw(view);
}

/** @param {View} view */
function draw(view) {
  const { firstIndex, logLength, rules = 1 } = status;
  const { rows = [], start = 0, end = logLength } = page ?? {};
  const { topic } = view;
  byId("explorer").classList.toggle("rules-1", rules < 2);
  byId("explorer").style.setProperty("--index-width", `${whole(logLength).length}ch`);
  inputById("start").placeholder = rules < 2 ? "Index" : "Index, or time like 2026-03-01 09:30";
  const pruned = firstIndex > 0 ? `; those before ${whole(firstIndex)} are pruned` : "";
  const mode = !follows(view) ? "" : isHeld() ? "; held while you point at it" : "; live";
  show("extent", [`${whole(logLength)} ${logLength === 1 ? "entry" : "entries"}${pruned}${mode}`]);
  const none = logLength === 0
    ? "No entries yet."
    : topic !== undefined
    ? "No entries of this topic here."
    : end <= firstIndex
    ? "No earlier entries are kept."
    : "No entries from there on.";
  const empty = tag("tr", {}, [tag("td", { class: "muted", colspan: 2 }, [page ? none : ""])]);
  show("log", rows.length === 0 ? [empty] : rows.map((row) => drawRow(row, view)));
  /** @type {[string, View, boolean][]} */
  const steps = [
    ["first", { from: firstIndex, topic }, start > firstIndex],
    ["earlier", { before: start, topic }, start > firstIndex],
    ["later", { from: end, topic }, !follows(view) && end < logLength],
    ["latest", { topic }, !follows(view)],
  ];
  for (const [id, target, possible] of steps) {
    byId(id).toggleAttribute("disabled", !possible);
    byId(id).onclick = () => goTo(target);
  }
}

/**
 * @param {Row} row
 * @param {View} view
 */
function drawRow({ index, creator, time = "", topic, bytes, text, binary }, view) {
  const href = linkTo({ ...view, entry: index });
  // A bdi element keeps right-to-left text from reordering what stands beside it.
  const label = topic === undefined ? [] : [
    tag("a", { class: "topic", href: linkTo({ topic }), title: topic }, [
      tag("bdi", {}, [topic]),
    ]),
  ];
  return tag("tr", index === ownIndex ? { class: "own" } : {}, [
    tag("td", { class: "index" }, [tag("a", { href }, [whole(index)])]),
    tag("td", {}, [tag("div", { class: "cell" }, [
      ...label,
      tag("a", { class: binary ? "message muted" : "message", href, tabindex: -1 }, [text]),
    ])]),
    tag("td", { class: "time muted" }, [time.slice(0, 19).replace("T", " ")]),
    tag("td", { class: "creator" }, [nameOf(status, creator)]),
    tag("td", { class: "number size muted" }, [size(bytes)]),
  ]);
}

/**
 * The index for what the user typed. Times on the page are in UTC, so one without a zone is too.
 * @param {string} text
 */
async function indexOf(text) {
  if (/^#?\d+$|^\d{1,3}(,\d{3})+$/.test(text)) {
    return Math.min(Number(text.replace(/\D/g, "")), status.logLength);
  }
  if (status.rules === 1) {
    throw new Refusal(400, "This must be an index; entries have no times here");
  }
  const since = /^\d{4}-\d\d-\d\d$/.test(text)
    ? `${text}T00:00Z`
    : text.replace(/^[\d-]{10}[T ][\d:.]+$/i, "$&Z");
  const { entries, next } = await readRows(status.firstIndex, { since, limit: 1 });
  return entries[0]?.index ?? next;
}

export function startExplorer() {
  const [start, topic] = [inputById("start"), inputById("topic")];
  const showForm = () => {
    topic.value = currentView().topic ?? "";
    start.setCustomValidity("");
  };
  showForm();
  addEventListener("hashchange", showForm);
  start.addEventListener("input", () => start.setCustomValidity(""));
  byId("find").addEventListener("submit", async (event) => {
    event.preventDefault();
    const text = start.value.trim();
    try {
      goTo({
        from: text === "" ? undefined : await indexOf(text),
        topic: topic.value || undefined,
      });
    } catch (error) {
      start.setCustomValidity(causeOf(error).replace(/^since/, "This"));
      start.reportValidity();
    }
  });
  byId("log").addEventListener(
    "pointerenter",
    (event) => pointedAt = event.pointerType === "mouse",
  );
  byId("log").addEventListener("pointerleave", () => pointedAt = false);
}
