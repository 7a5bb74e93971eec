/** Reads the node once a second while the page is visible, and not at all otherwise. */
/** @import { PosetSketch, Status } from "../../contract/status.ts" */
import { causeOf, forgetToken, hasToken, keepToken, Refusal, request } from "./connection.js";
import { byId, inputById, show } from "./dom.js";
import { closeEntry, showEntry, startEntryDialog } from "./entry_dialog.js";
import { showExplorer, startExplorer } from "./explorer.js";
import { whole } from "./format.js";
import { showHealth, showProblems } from "./health.js";
import { badge, tag } from "./markup.js";
import { isMember, isMissed, showMembers } from "./members.js";
import { COLUMN, drawPoset } from "./poset_drawing.js";
import { showRates } from "./rates.js";
import { startReceiptBox } from "./receipt_box.js";
import { startSubmitBox } from "./submit_box.js";

/** @typedef {{ name: string | null, rights: string[] }} Access */

const POLL_MS = 1000;
const MAX_UNITS = 600;

const tokenInput = inputById("token");
/**
 * The last status, while the token may read the log.
 * @type {Status | undefined}
 */
let readable;
/** @type {{ status: Status, sketch: PosetSketch } | undefined} */
let drawn;
let paused = false;
/** Ends the wait before the next reading. */
let wake = () => {};

function showPoset() {
  if (drawn === undefined) return;
  const { status, sketch } = drawn;
  const away = status.peers.filter((peer) => isMissed(peer, status)).map((peer) => peer.publicKey);
  const lanes = sketch.members.map((name, creator) => ({
    name,
    absent: away.includes(status.committee[creator] ?? ""),
  }));
  show("poset", [drawPoset(lanes, sketch.units, byId("poset").clientWidth)]);
  const level = Math.max(0, ...sketch.units.map((unit) => unit.level));
  show("position", [`epoch ${whole(sketch.epoch)}, level ${whole(level)}`]);
}

/** @param {Status} status */
async function readPoset(status) {
  const columns = Math.ceil(byId("poset").clientWidth / COLUMN) + 2;
  const limit = Math.min(MAX_UNITS, columns * status.committee.length);
  const sketch = await (await request(`v1/poset?limit=${limit}`)).json();
  if (paused) return;
  drawn = { status, sketch };
  showPoset();
}

/**
 * @param {Status} status
 * @param {Access} access
 */
function showIdentity({ name, network, mode }, access) {
  document.title = `${name} · Aleph`;
  const place = ` in ${network}${mode === "paper" ? ", paper mode" : ""}`;
  show("identity", [name, tag("span", { class: "muted" }, [place])]);
  const rights = `: ${access.rights.join(", ")}`;
  show("caller", access.name === null ? [] : [tag("bdi", {}, [access.name]), rights]);
  byId("sign-out").hidden = !hasToken();
}

/** @param {Status} status */
function showLog(status) {
  return Promise.all([showExplorer(status), showEntry(status)]);
}

async function refresh() {
  /** @type {[Status, Access]} */
  const [status, access] = await Promise.all([
    request("v1/status").then((response) => response.json()),
    request("v1/access").then((response) => response.json()),
  ]);
  const reads = access.rights.includes("read");
  const submits = access.rights.includes("submit") && isMember(status);
  const metrics = access.rights.includes("metrics")
    ? await (await request("metrics")).text()
    : undefined;
  readable = reads ? status : undefined;
  byId("live").hidden = false;
  byId("log-card").hidden = !reads && !submits;
  byId("explorer").hidden = byId("extent").hidden = byId("poset-card").hidden = !reads;
  byId("submitting").hidden = !submits;
  showIdentity(status, access);
  showHealth(status);
  showMembers(status);
  showRates(status, metrics);
  // Health does not wait for a slow page of the log.
  if (reads) showLog(status);
  else closeEntry();
  if (reads && !paused) await readPoset(status);
  byId("live").classList.remove("stale");
}

function askForToken() {
  readable = undefined;
  closeEntry();
  byId("live").hidden = byId("sign-out").hidden = true;
  byId("sign-in").hidden = false;
  showProblems([]);
  show("state", []);
  show("caller", []);
  show("token-note", [
    hasToken()
      ? tag("span", { class: "bad" }, ["The node refused that token."])
      : "Its operator gave it with --token-file, ALEPH_TOKEN or --tokens. Only this tab keeps it.",
  ]);
  tokenInput.focus();
}

/** @param {unknown} error */
function showFailure(error) {
  if (error instanceof Refusal && error.status === 401) return askForToken();
  byId("live").classList.add("stale");
  show("state", [badge("bad", "offline")]);
  showProblems([`Cannot update: ${causeOf(error)}. The page keeps trying.`]);
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  keepToken(tokenInput.value.trim());
  tokenInput.value = "";
  byId("sign-in").hidden = true;
  wake();
});
byId("sign-out").addEventListener("click", () => {
  forgetToken();
  location.reload();
});
byId("pause").addEventListener("click", () => {
  paused = !paused;
  show("pause", [paused ? "Resume" : "Pause"]);
});
document.addEventListener("visibilitychange", () => wake());
globalThis.addEventListener("resize", showPoset);
globalThis.addEventListener("hashchange", () => readable && showLog(readable));
startExplorer();
startEntryDialog();
startReceiptBox();
startSubmitBox(() => wake());

const watched = () => !document.hidden && byId("sign-in").hidden;
while (true) {
  if (watched()) await refresh().catch(showFailure);
  await new Promise((resolve) => {
    wake = () => resolve(undefined);
    if (watched()) setTimeout(resolve, POLL_MS);
  });
}
