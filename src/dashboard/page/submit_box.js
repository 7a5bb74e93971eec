/** Submits a message and shows how far it has got. */
import { causeOf, request } from "./connection.js";
import { byId, inputById, show } from "./dom.js";
import { markOwn } from "./explorer.js";
import { duration, whole } from "./format.js";
import { badge, tag } from "./markup.js";
import { currentView, linkTo } from "./view.js";

const STAGES = ["accepted", "validated", "ordered"];

/** @param {() => void} onOrdered */
export function startSubmitBox(onOrdered) {
  const input = inputById("message");
  const button = /** @type {HTMLButtonElement} */ (byId("send"));
  // The key changes with the text, so trying again after a failure cannot double the message.
  let key = newKey();
  input.addEventListener("input", () => key = newKey());
  showProgress([]);
  byId("submit").addEventListener("submit", async (event) => {
    event.preventDefault();
    button.disabled = input.readOnly = true;
    try {
      markOwn(await submit(input.value, key));
      input.value = "";
      onOrdered();
    } catch (error) {
      show("progress", [tag("span", { class: "bad" }, [`Not confirmed: ${causeOf(error)}`])]);
    } finally {
      button.disabled = input.readOnly = false;
    }
  });
}

/** `randomUUID` is missing from pages that come over plain HTTP. */
function newKey() {
  return `dashboard-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;
}

/**
 * One request waits for each stage. They share a key, so the message enters the log once.
 * @param {string} body
 * @param {string} key
 * @returns {Promise<number>} Its index.
 */
async function submit(body, key) {
  const start = performance.now();
  /** @type {number[]} */
  const times = [];
  showProgress(times);
  const init = { method: "POST", body, headers: { "idempotency-key": key } };
  const answers = await Promise.allSettled(STAGES.map(async (stage, position) => {
    const answer = await (await request(`v1/messages?wait=${stage}`, init)).json();
    // Answers may overtake each other, and a later stage proves the earlier ones.
    while (times.length <= position) times.push(performance.now() - start);
    showProgress(times);
    return answer.index;
  }));
  const ordered = answers.at(-1);
  if (ordered?.status !== "fulfilled") throw ordered?.reason;
  // Under load the entry has left the log's tail before the page reads it.
  showProgress(times, ordered.value);
  return ordered.value;
}

/**
 * @param {readonly number[]} times Of the stages that are reached.
 * @param {number} [index]
 */
function showProgress(times, index) {
  show("progress", [
    ...STAGES.map((stage, position) => {
      const ms = times[position];
      return ms === undefined ? badge("muted", stage) : badge("good", `${stage} ${duration(ms)}`);
    }),
    ...index === undefined
      ? []
      : [tag("a", { href: linkTo({ ...currentView(), entry: index }) }, [`entry ${whole(index)}`])],
  ]);
}
