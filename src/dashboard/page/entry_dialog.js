/** One entry, whole. */
/** @import { Status } from "../../contract/status.ts" */
/** @import { LogEntry } from "../../contract/log.ts" */
/** @import { JsonEntry } from "./message.js" */
import { causeOf, request } from "./connection.js";
import { byId, download, show } from "./dom.js";
import { whole } from "./format.js";
import { tag } from "./markup.js";
import { nameOf } from "./members.js";
import { bytesOf, hexDump, textOf } from "./message.js";
import { offerReceipt } from "./receipt_box.js";
import { currentView, goTo } from "./view.js";

/**
 * A piece of a long text, ending with a line if it can. The browser lays out only those in sight,
 * which keeps a large message quick.
 */
const BLOCK = /.{1,16384}(?:\n|$)|.{1,16384}/gsu;
/** From this width in pixels, a line has room for 16 bytes. */
const WIDE = 580;

const dialog = /** @type {HTMLDialogElement} */ (byId("entry"));
/** @type {number | undefined} */
let openIndex;

/** @param {number} index */
async function readEntry(index) {
  /** @type {{ entries: JsonEntry[] }} */
  const { entries: [entry] } = await (await request(`v1/log?from=${index}&limit=1`)).json();
  if (entry?.index !== index) return "this node's log does not have it yet";
  return { ...entry, data: bytesOf(entry.data) };
}

/**
 * Opens the entry that the address names, or closes the one that is open.
 * @param {Status} status
 */
export async function showEntry(status) {
  const index = currentView().entry;
  if (index === undefined) return closeEntry();
  if (index === openIndex) return;
  openIndex = index;
  show("entry-title", [`Entry ${whole(index)}`]);
  show("entry-note", ["Reading…"]);
  byId("entry-body").hidden = true;
  if (!dialog.open) dialog.showModal();
  const entry = await readEntry(index).catch(causeOf);
  if (index !== openIndex) return;
  if (typeof entry === "string") return show("entry-note", [`Cannot read it: ${entry}`]);
  show("entry-note", []);
  byId("entry-body").hidden = false;
  showFacts(entry, status);
  showMessage(entry);
  offerReceipt(entry);
}

export function closeEntry() {
  openIndex = undefined;
  dialog.close();
}

/**
 * @param {LogEntry} entry
 * @param {Status} status
 */
function showFacts({ time, topic, creator, epoch, level, exclusive, data }, status) {
  const facts = {
    Topic: topic,
    Time: time,
    Via: nameOf(status, creator) + (exclusive ? ", exclusive" : ""),
    Ordered: `in epoch ${whole(epoch)}, at level ${whole(level)}`,
    Size: `${whole(data.length)} ${data.length === 1 ? "byte" : "bytes"}`,
  };
  show(
    "facts",
    Object.entries(facts).flatMap(([name, value]) =>
      value === undefined ? [] : [tag("dt", {}, [name]), tag("dd", {}, [tag("bdi", {}, [value])])]
    ),
  );
}

/** @param {LogEntry} entry */
function showMessage({ index, data }) {
  const text = textOf(data);
  /** @param {string | undefined} shown */
  const choose = (shown) => {
    byId("as-text").ariaPressed = String(shown !== undefined);
    byId("as-hex").ariaPressed = String(shown === undefined);
    const all = shown ?? hexDump(data, byId("content").clientWidth >= WIDE ? 16 : 8);
    show("content", (all.match(BLOCK) ?? []).map((block) => tag("div", {}, [block])));
    byId("content").scrollTop = 0;
  };
  byId("as-text").toggleAttribute("disabled", text === undefined);
  byId("as-text").onclick = () => choose(text);
  byId("as-hex").onclick = () => choose(undefined);
  byId("save-message").onclick = () =>
    download(`entry-${index}.${text === undefined ? "bin" : "txt"}`, data);
  choose(text);
}

export function startEntryDialog() {
  dialog.addEventListener("close", () => {
    // The event comes late, and also after `closeEntry`, which leaves the address as it is.
    if (openIndex !== undefined && !dialog.open) goTo({ ...currentView(), entry: undefined });
  });
  byId("close").addEventListener("click", () => dialog.close());
}
