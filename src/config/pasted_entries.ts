/** Finds the entries that `aleph keygen` printed in text that has been through mail and editors. */
import { AlephError } from "../base/errors.ts";
import { MAX_MEMBERS } from "../crypto/committee.ts";
import { decodeText } from "./config_file.ts";
import { JsonDocument } from "./json_document.ts";
import { type Peer, readPeer, refuseSecrets } from "./peers_file.ts";

export interface PastedEntry {
  readonly peer: Peer;
  /** The file and line. */
  readonly place: string;
}

/** In one file, where replies may repeat each several times. */
const MAX_ENTRIES = 8 * MAX_MEMBERS;

/** A name may hold braces. The bounds are far above those of any entry, however it is wrapped. */
const BRACES = /\{(?:[^{}"]|"(?:[^"\\]|\\.){0,1024}"){0,1024}\}/g;
const FIELD = /(?:["']|&quot;)(?:name|url|publicKey)(?:["']|&quot;)\s*:/;

const blank = (text: string): string => text.replace(/[^\n]/g, " ");

/** A mail that was saved whole may be quoted-printable. Lines stay where they were, for errors. */
function undoTransferEncoding(text: string): string {
  if (!/^content-transfer-encoding: *quoted-printable/im.test(text)) return text;
  let joined = 0;
  const unfolded = text.replace(/=?\n/g, (end) => {
    const lines = end === "\n" ? joined + 1 : 0;
    joined = end === "\n" ? 0 : joined + 1;
    return "\n".repeat(lines);
  });
  return unfolded.replace(
    /(?:=[0-9A-F]{2})+/g,
    (run) => new TextDecoder().decode(Uint8Array.fromHex(run.replaceAll("=", ""))),
  );
}

/**
 * Blanks the quoting of replies, comments, and the links that mail programs put after a URL.
 * Straightens the quotes that delimit, and leaves those inside a name.
 */
function withoutDecoration(text: string): string {
  return text
    .replace(/[\u00ad\u200b\u2060\ufeff\p{Bidi_Control}]/gu, "")
    .replace(/^[\p{Zs}\t]*>[>\p{Zs}\t]*/gmu, blank)
    .replace(/^[ \t]*(?:#|\/\/).*/gm, blank)
    .replace(/^[ \t]*\/\*[^]{0,4096}?\*\//gm, blank)
    .replace(/<(?:wss?|https?):\/\/[^\s<>]{1,2048}>/g, blank)
    .replace(/[“”„«»](?:(?<=[{,:]\s{0,80}.)|(?=\s{0,80}[:,}]))/g, '"');
}

/** Rejoins the values that were wrapped over lines. */
function unwrapped(entry: string): string {
  return entry.replace(/"(?:[^"\\]|\\.)*"/g, (value) => {
    // Only a name has spaces, so only there can a line's end stand for one.
    const unspaced = /^"\s*(?:wss?:|[\da-f\s]{64,}"$)/i.test(value);
    return value.replace(/\s+/g, (gap) => !gap.includes("\n") ? gap : unspaced ? "" : " ");
  });
}

/** Throws if there is none, or if a part of one is left over: no member may be lost unnoticed. */
export function pastedEntries(input: Uint8Array | string, source: string): PastedEntry[] {
  const plain = undoTransferEncoding(decodeText(input).replace(/\r{1,2}\n|\r/g, "\n"));
  refuseSecrets(new JsonDocument(plain, source), plain, undefined);
  const text = withoutDecoration(plain);
  const document = new JsonDocument(text, source);
  const entries: PastedEntry[] = [];
  const rest = text.replace(BRACES, (entry, offset: number) => {
    if (!FIELD.test(entry)) return entry;
    const line = document.lineOf({ offset });
    const own = new JsonDocument(unwrapped(entry), source, line);
    entries.push({ peer: readPeer(own, own.root()), place: `${source}:${line}` });
    if (entries.length <= MAX_ENTRIES) return blank(entry);
    return document.fail({ offset }, `there are over ${MAX_ENTRIES} entries`);
  });
  const founders = rest.search(/"(?:founders|epochUnits|followers)"\s*:/);
  if (founders >= 0) {
    document.fail(
      { offset: founders },
      "this is a peers file with settings that a new one would lose; to change a running " +
        'network\'s members, see "aleph committee --help"',
    );
  }
  const offset = rest.search(FIELD);
  if (offset >= 0) {
    document.fail({ offset }, "this entry is cut short; copy it again, from { to }");
  }
  if (entries.length > 0) return entries;
  throw new AlephError(
    "configuration",
    `${source} holds no entry; save what "aleph keygen" printed, from { to }, as plain text`,
  );
}

/** The members, by name. An entry may be repeated, as in a reply, but not contradicted. */
export function membersOf(entries: readonly PastedEntry[]): Peer[] {
  const kept: PastedEntry[] = [];
  for (const entry of entries) {
    const shared = ({ peer }: PastedEntry): (keyof Peer)[] =>
      (["publicKey", "name", "url"] as const).filter((field) => peer[field] === entry.peer[field]);
    const rival = kept.find((other) => shared(other).length > 0);
    if (rival === undefined) kept.push(entry);
    else if (shared(rival).length < 3) {
      throw new AlephError(
        "configuration",
        `${entry.place}: this entry has the "${shared(rival).join('" and "')}" of that at ` +
          `${rival.place}, and differs otherwise; ask its owner which is right, and remove the other`,
      );
    }
    if (kept.length <= MAX_MEMBERS) continue;
    throw new AlephError("configuration", `${entry.place}: the limit is ${MAX_MEMBERS} members`);
  }
  return kept.map(({ peer }) => peer).sort((a, b) => a.name < b.name ? -1 : 1);
}
