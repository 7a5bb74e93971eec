/** Gets the open entry's receipt, and checks it here with the library's own `verifyReceipt`. */
/** @import { LogEntry } from "../../contract/log.ts" */
import { causeOf, request } from "./connection.js";
import { byId, download, inputById, show } from "./dom.js";
import { badge, tag } from "./markup.js";

/** A node waits up to 30 s for the signatures, and a receipt may have 32 MiB. */
const RECEIPT_TIMEOUT_MS = 120_000;
const MAX_PEERS_BYTES = 1024 * 1024;
const COMPARED = /** @type {const} */ (
  ["index", "creator", "epoch", "level", "exclusive", "topic", "time"]
);

/** @type {{ entry: LogEntry, receipt?: string }} */
let current;
/** @type {{ name: string, bytes: Uint8Array } | undefined} */
let ownPeers;
/** Only the newest check may show its outcome. */
let checks = 0;

/** @param {LogEntry} entry */
export function offerReceipt(entry) {
  current = { entry };
  checks++;
  show("verdict", [badge("muted", "not checked")]);
}

/**
 * @param {LogEntry} a
 * @param {LogEntry} b
 */
function isSame(a, b) {
  return COMPARED.every((field) => a[field] === b[field]) && a.data.length === b.data.length &&
    a.data.every((byte, i) => byte === b.data[i]);
}

/**
 * @param {"good" | "bad"} tone
 * @param {string} label
 * @param {string} text
 */
function verdictOf(tone, label, text) {
  return { valid: tone === "good", markup: [badge(tone, label), ` ${text}`] };
}

/** @param {typeof current} subject */
async function judge(subject) {
  const { entry } = subject;
  const signal = AbortSignal.timeout(RECEIPT_TIMEOUT_MS);
  const basis = ownPeers ? `valid by ${ownPeers.name}` : "valid by this node's peers file";
  const peers = ownPeers?.bytes ?? new Uint8Array(await (await request("v1/peers")).arrayBuffer());
  subject.receipt ??= await (await request(`v1/receipts/${entry.index}`, { signal })).text();
  try {
    /** @type {typeof import("../../receipts/verify_receipt.ts")} */
    const { verifyReceipt } = await import("./verifier.js");
    const proved = verifyReceipt(subject.receipt, peers);
    if (!isSame(proved, entry)) {
      return verdictOf("bad", "not valid", "The receipt proves another entry than the one shown.");
    }
    const when = proved.orderedBy ? `, ordered between ${proved.time} and ${proved.orderedBy}` : "";
    return verdictOf("good", basis, `Members signed this message at this index${when}.`);
  } catch (error) {
    const { code, message } = /** @type {Error & { code?: string }} */ (error);
    return verdictOf("bad", code === "invalid" ? "not valid" : "not checked", message);
  }
}

/** Gives whether the receipt proves the entry that is still open. */
async function check() {
  const turn = ++checks;
  show("verdict", [badge("waiting", "checking")]);
  const { valid, markup } = await judge(current)
    .catch((error) => verdictOf("bad", "not checked", causeOf(error)));
  if (turn === checks) show("verdict", markup);
  return valid && turn === checks;
}

function showTrust() {
  byId("forget-peers").hidden = ownPeers === undefined;
  show("trust", [
    ...ownPeers === undefined
      ? ["The network's id and founders come from this node, unless you give your own peers file."]
      : [
        "The network's id and founders come from ",
        tag("bdi", {}, [ownPeers.name]),
        ", which stays in this tab.",
      ],
    " The check runs in your browser, but this node served its code. To trust the node for nothing, " +
    "download the receipt and run ",
    tag("code", {}, ["aleph verify"]),
    ".",
  ]);
}

/** @param {File | undefined} file */
async function usePeers(file) {
  // One byte over the limit is enough for a wrong file to fail, however large it is.
  const start = await file?.slice(0, MAX_PEERS_BYTES + 1).arrayBuffer();
  ownPeers = file && start && { name: file.name, bytes: new Uint8Array(start) };
  inputById("peers-file").value = "";
  showTrust();
  await check();
}

export function startReceiptBox() {
  const picker = inputById("peers-file");
  showTrust();
  byId("check").addEventListener("click", check);
  byId("save-receipt").addEventListener("click", async () => {
    if (await check()) download(`receipt-${current.entry.index}.json`, current.receipt ?? "");
  });
  byId("choose-peers").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => usePeers(picker.files?.[0]));
  byId("forget-peers").addEventListener("click", () => usePeers(undefined));
}
