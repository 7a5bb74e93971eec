import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { apiUrl, Endpoint } from "../client/endpoint.ts";
import { addressOf, isLoopback } from "../config/address.ts";
import { readKeyFile } from "../config/key_file.ts";
import { ownPeer, readPeersFile, type Roster } from "../config/peers_file.ts";
import type { Status } from "../contract/status.ts";
import { signerOf } from "../crypto/keys.ts";
import type { Signer } from "../crypto/suite.ts";
import { inspectFolder } from "../store/folder.ts";
import { probePeer } from "../transport/probe.ts";
import { loadToken, TOKEN_FLAGS } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { loadCa, MEMBER_FLAGS } from "./member_flags.ts";
import * as checks from "./doctor_checks.ts";

class Report {
  readonly lines: (checks.Finding & { readonly subject: string })[] = [];

  add(subject: string, ...findings: checks.Finding[]): void {
    for (const finding of findings) this.lines.push({ subject, ...finding });
  }

  /** Gives nothing if the step fails, and reports that as a problem. */
  attempt<T>(subject: string, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      this.add(subject, checks.problem(error.message));
      return undefined;
    }
  }
}

interface Member {
  readonly roster: Roster;
  readonly signer: Signer;
  readonly ca: string | undefined;
}

/**
 * `--api` may be what `run` listens on, and `--ca` may be for the peers alone. Only on loopback are
 * both schemes tried, as elsewhere that could send the token in the clear.
 */
function apiUrls(args: Arguments): string[] {
  const address = args.text("api").replace(/^0\.0\.0\.0:/, "127.0.0.1:").replace(/^\[::]/, "[::1]");
  try {
    const url = apiUrl(address, args.has("ca") ? "https" : "http");
    if (!isLoopback(addressOf(new URL(url)).hostname)) return [url];
    return [...new Set(["http", "https"].map((scheme) => apiUrl(address, scheme)))];
  } catch (error) {
    throw error instanceof AlephError ? new UsageError(`--api: ${error.message}`) : error;
  }
}

function isStatus(value: Partial<Record<keyof Status, unknown>>): value is Status {
  const { publicKey, networkId, committee, forkers, peers } = value;
  return [committee, forkers, peers].every(Array.isArray) &&
    [publicKey, networkId, committee, forkers].flat().every((key) => typeof key === "string");
}

async function fetchStatus(
  urls: readonly string[],
  access: { token?: string; ca?: string },
): Promise<Status | AlephError> {
  const errors: AlephError[] = [];
  for (const url of urls) {
    const endpoint = new Endpoint(url, access);
    try {
      const status = await endpoint.json("/v1/status");
      if (isStatus(status)) return status;
      return new AlephError("invalid", `${url} gives no node's status; correct --api`);
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      if (error.code !== "unavailable") return error;
      errors.push(error);
    } finally {
      endpoint.close();
    }
  }
  return errors.find((error) => error.message.includes("certificate")) ?? errors[0]!;
}

function checkFiles(args: Arguments, report: Report): Member | undefined {
  const [keyPath, peersPath] = [args.text("key"), args.text("peers")];
  const signer = report.attempt("key", () => signerOf(readKeyFile(keyPath)));
  if (signer !== undefined) {
    const mode = Deno.build.os === "windows" ? null : Deno.statSync(keyPath).mode;
    report.add("key", checks.judgeKey(keyPath, signer.publicKey, mode));
  }
  const roster = report.attempt("peers", () => readPeersFile(peersPath, signer?.publicKey));
  if (roster !== undefined) report.add("peers", ...checks.judgeRoster(roster));
  const ca = report.attempt("ca", () => loadCa(args));
  if (signer === undefined || roster === undefined) return undefined;
  report.attempt("peers", () => ownPeer(roster, signer.publicKey, peersPath));
  return { roster, signer, ca };
}

/** Gives whether a node holds the folder, or nothing if the folder is unusable. */
function checkFolder(
  path: string,
  { roster, signer }: Member,
  report: Report,
): boolean | undefined {
  const owner = { network: roster.network, publicKey: signer.publicKey };
  const folder = report.attempt("data", () => inspectFolder(path, owner));
  if (folder === undefined) return undefined;
  const state = folder.exists
    ? `belongs to this network and key, and is ${folder.inUse ? "in use" : "not in use"}`
    : 'is new; "aleph run" sets it up';
  report.add("data", checks.ok(`${path} ${state}`));
  return folder.inUse;
}

/** Gives the status if it is this member's. */
function checkNode(
  answer: Status | AlephError,
  inUse: boolean | undefined,
  { roster, signer }: Member,
  report: Report,
): Status | undefined {
  if (answer instanceof AlephError) {
    const stopped = answer.code === "unavailable" && !inUse;
    report.add("node", (stopped ? checks.warning : checks.problem)(answer.message));
    return undefined;
  }
  const mismatch = checks.mismatchOf(answer, roster, signer.publicKey);
  if (mismatch !== undefined) {
    report.add("node", mismatch);
    return undefined;
  }
  report.add("node", ...checks.judgeNode(answer, roster));
  if (inUse === false) {
    report.add("node", checks.warning("it runs on another data folder; correct --data"));
  }
  return answer;
}

async function diagnose(args: Arguments, report: Report): Promise<void> {
  const urls = apiUrls(args);
  const member = checkFiles(args, report);
  if (member === undefined) return;
  const { roster: { network, peers }, signer, ca } = member;
  const inUse = checkFolder(args.text("data"), member, report);
  const token = report.attempt("node", () => loadToken(args));
  const [answer, ...probes] = await Promise.all([
    fetchStatus(urls, { token, ca }),
    ...peers.map((peer) => probePeer({ network, signer, peer, ca })),
  ]);
  const status = checkNode(answer, inUse, member, report);
  let inReach = 0;
  peers.forEach((peer, i) => {
    const own = peer.publicKey === signer.publicKey;
    const linked = !!status?.peers.some((p) => p?.publicKey === peer.publicKey && p.connected);
    const finding = own
      ? checks.judgeOwnUrl(peer, probes[i]!, status !== undefined || inUse === true)
      : checks.judgePeer(peer, probes[i]!, linked);
    report.add(`peer ${peer.name}`, finding);
    if (own || finding.verdict !== "problem") inReach++;
  });
  report.add("quorum", checks.judgeQuorum(inReach, peers.length));
}

export const command: Command = {
  description: "Checks a member's key, peers file, data folder, node and every peer, and says\n" +
    "what is wrong and how to mend it. It changes nothing, and disturbs no running node.",
  flags: { ...MEMBER_FLAGS, ...TOKEN_FLAGS, json: { help: "print the checks as JSON" } },
  examples: ["aleph doctor --peers peers.json --key key.json --data data --api 127.0.0.1:7200"],
  async run(args: Arguments): Promise<number> {
    const report = new Report();
    await diagnose(args, report);
    const { lines } = report;
    const problems = lines.filter((line) => line.verdict === "problem").length;
    if (args.has("json")) {
      console.log(printable(JSON.stringify({ ok: problems === 0, checks: lines })));
    } else {
      const width = Math.max(...lines.map((line) => line.subject.length));
      for (const { verdict, subject, detail } of lines) {
        console.log(printable(`${verdict.padEnd(7)}  ${subject.padEnd(width)}  ${detail}`));
      }
      console.log(`\n${problems || "No"} problem${problems === 1 ? "" : "s"} found.`);
    }
    return problems === 0 ? 0 : 1;
  },
};
