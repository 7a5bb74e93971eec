/** Reads the node once a second while the page is visible, and not at all otherwise. */
/** @import { PosetSketch, Status } from "../../contract/status.ts" */
import { causeOf, hasToken, keepToken, Refusal, request } from "./connection.js";
import { byId, show } from "./dom.js";
import { whole } from "./format.js";
import { showLogTail } from "./log_tail.js";
import { tag } from "./markup.js";
import { health, nameOf, showMembers } from "./members.js";
import { COLUMN, drawPoset } from "./poset_drawing.js";
import { showRates } from "./rates.js";
import { startSubmitBox } from "./submit_box.js";

const POLL_MS = 1000;
const MAX_UNITS = 600;

const tokenInput = /** @type {HTMLInputElement} */ (byId("token"));
/** @type {{ status: Status, sketch: PosetSketch } | undefined} */
let drawn;
let paused = false;
/** Ends the wait before the next reading. */
let wake = () => {};

function showPoset() {
  if (drawn === undefined) return;
  const { status, sketch } = drawn;
  const away = status.peers.filter((peer) => !peer.connected).map((peer) => peer.publicKey);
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

/** @param {readonly string[]} problems */
function showProblems(problems) {
  show("problems", problems.map((problem) => tag("p", {}, [problem])));
}

/** @param {Status} status */
function badgeOf({ state, ready, spareMembers, catchUpTarget, peers, quorum }) {
  if (ready && spareMembers > 0) return health("good", "ready");
  if (ready) return health("waiting", spareMembers === 0 ? "ready, no spare" : "too few members");
  const reached = 1 + peers.filter((peer) => peer.member && peer.connected).length;
  const whileActive = reached < quorum ? "no quorum" : "behind";
  const label = state === "active" ? whileActive : state.replace("-", " ");
  const target = catchUpTarget === null ? "" : ` to ${whole(catchUpTarget)}`;
  const failed = ["halted", "disk-failure", "stopped"].includes(state);
  return health(failed ? "bad" : "waiting", label + target);
}

/**
 * A committee too small to have a spare has no fault to report.
 * @param {Status} status
 */
function spareProblems({ ready, spareMembers, committee, quorum }) {
  if (!ready || spareMembers >= Math.min(1, committee.length - quorum)) return [];
  const count = `${quorum + spareMembers} of ${committee.length} members take part`;
  return [
    spareMembers === 0
      ? `No spare member is left: ${count}, and ordering stops if one more fails.`
      : `Ordering has stopped: ${count}, and it takes ${quorum}.`,
  ];
}

/** @param {Status} status */
function showStatus(status) {
  const { name, network, mode, problem, forkers } = status;
  document.title = `${name} · Aleph`;
  const place = ` in ${network}${mode === "paper" ? ", paper mode" : ""}`;
  show("identity", [name, tag("span", { class: "muted" }, [place])]);
  show("state", [badgeOf(status)]);
  showProblems([
    ...problem === null ? [] : [`Not ready: ${problem}`],
    ...spareProblems(status),
    ...forkers.map((key) => `This node holds evidence that ${nameOf(status, key)} forked.`),
  ]);
  showMembers(status);
}

async function refresh() {
  const [status, metrics] = await Promise.all([
    request("v1/status").then((response) => response.json()),
    request("metrics").then((response) => response.text()),
  ]);
  byId("live").hidden = false;
  showStatus(status);
  showRates(status, metrics);
  await Promise.all([paused || readPoset(status), showLogTail(status).catch(keepOldTail)]);
  byId("live").classList.remove("stale");
}

/**
 * The node may have pruned the entries meanwhile, or be too busy for readers.
 * @param {unknown} error
 */
function keepOldTail(error) {
  if (!(error instanceof Refusal)) throw error;
}

function askForToken() {
  byId("live").hidden = true;
  byId("sign-in").hidden = false;
  showProblems([]);
  show("state", []);
  show("token-note", [
    hasToken()
      ? tag("span", { class: "bad" }, ["The node refused that token."])
      : "It is the one from --token-file or ALEPH_TOKEN. Only this tab keeps it.",
  ]);
  tokenInput.focus();
}

/** @param {unknown} error */
function showFailure(error) {
  if (error instanceof Refusal && error.status === 401) return askForToken();
  byId("live").classList.add("stale");
  show("state", [health("bad", "offline")]);
  showProblems([`Cannot update: ${causeOf(error)}. The page keeps trying.`]);
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  keepToken(tokenInput.value.trim());
  tokenInput.value = "";
  byId("sign-in").hidden = true;
  wake();
});
byId("pause").addEventListener("click", () => {
  paused = !paused;
  show("pause", [paused ? "Resume" : "Pause"]);
});
document.addEventListener("visibilitychange", () => wake());
globalThis.addEventListener("resize", showPoset);
startSubmitBox(() => wake());

const watched = () => !document.hidden && byId("sign-in").hidden;
while (true) {
  if (watched()) await refresh().catch(showFailure);
  await new Promise((resolve) => {
    wake = () => resolve(undefined);
    if (watched()) setTimeout(resolve, POLL_MS);
  });
}
