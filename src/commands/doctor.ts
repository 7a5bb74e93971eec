import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { CertificateError, type Credentials, Endpoint } from "../client/endpoint.ts";
import { isThisMachine } from "../config/address.ts";
import { readKeyFile } from "../config/key_file.ts";
import { nodesOf, ownPeer, readPeersFile, type Roster } from "../config/peers_file.ts";
import type { Status } from "../contract/status.ts";
import { signerOf } from "../crypto/keys.ts";
import type { Signer } from "../crypto/suite.ts";
import { inspectFolder } from "../store/folder.ts";
import { shortKey } from "../transport/handshake.ts";
import { probePeer, type ProbeResult } from "../transport/probe.ts";
import { apiAddresses, loadToken, TOKEN_FLAGS } from "./api_flags.ts";
import type { Arguments, Command } from "./command.ts";
import * as checks from "./doctor_checks.ts";
import { loadCa, MEMBER_FLAGS, readCertificates } from "./member_flags.ts";
import { statusAt } from "./node_answers.ts";
import { ownTlsWarnings } from "./own_tls.ts";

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
  const url = new URL(apiAddresses(args)[0]!);
  const schemes = isThisMachine(url) && !args.text("api").includes("://")
    ? ["http:", "https:"]
    : [url.protocol];
  return schemes.map((scheme) => url.href.replace(url.protocol, scheme));
}

async function fetchStatus(
  urls: readonly string[],
  credentials: Credentials,
): Promise<Status | AlephError> {
  const errors: AlephError[] = [];
  for (const url of urls) {
    using endpoint = new Endpoint(url, credentials);
    try {
      return await statusAt(endpoint);
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      if (error.code !== "unavailable") return error;
      errors.push(error);
    }
  }
  return errors.find((error) => error instanceof CertificateError) ?? errors[0]!;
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
  const own = report.attempt("peers", () => ownPeer(roster, signer.publicKey, peersPath));
  if (own !== undefined && args.has("tls-cert")) {
    report.attempt("tls", () => {
      const warnings = ownTlsWarnings(own.url, readCertificates(args.text("tls-cert"), "tls-cert"));
      report.add("tls", ...warnings.map(checks.warning));
    });
  }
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
  if (!folder.exists) report.add("rules", ...checks.judgeFirstRules(roster));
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
  report.add("rules", checks.judgeRules(answer));
  report.add("clock", ...checks.judgeClocks(answer));
  if (inUse === false) {
    report.add("node", checks.warning("it runs on another data folder; correct --data"));
  }
  return answer;
}

/** The quorum is that of the committee in office, which a peers file may lag or be ahead of. */
function checkPeers(
  { roster, signer: { publicKey: own } }: Member,
  probes: readonly ProbeResult[],
  { status, running }: { readonly status: Status | undefined; readonly running: boolean },
  report: Report,
): void {
  const peers = nodesOf(roster);
  const listed = peers.map((peer) => peer.publicKey);
  const committee = status?.committee ?? roster.peers.map((peer) => peer.publicKey);
  const follows = (key: Hex): boolean =>
    !committee.includes(key) && (roster.followers ?? []).some((peer) => peer.publicKey === key);
  const links = new Map(status?.peers.map((peer) => [peer.publicKey, peer]));
  const linked = (key: Hex): boolean => links.get(key)?.connected === true;
  const inReach = new Set(committee.filter(linked));
  peers.forEach((peer, i) => {
    const [key, probe] = [peer.publicKey, probes[i]!];
    if (probe.outcome === "accepted") inReach.add(key);
    const finding = key === own
      ? checks.judgeOwnUrl(peer, probe, running)
      : checks.judgePeer(peer, probe, linked(key));
    if (key === own) report.add(`peer ${peer.name}`, finding);
    else if (follows(key)) report.add(`follower ${peer.name}`, checks.optional(finding));
    else if (!committee.includes(key)) report.add(`peer ${peer.name}`, checks.outOfOffice(finding));
    else report.add(`peer ${peer.name}`, follows(own) ? checks.optional(finding) : finding);
  });
  for (const key of committee.filter((key) => key !== own && !listed.includes(key))) {
    report.add(`peer ${links.get(key)?.name ?? shortKey(key)}`, checks.judgeUnlisted(linked(key)));
  }
  if (follows(own)) {
    const sources = peers.filter(({ publicKey: key }) =>
      key !== own && (inReach.has(key) || linked(key))
    );
    return report.add("sources", checks.judgeSources(sources));
  }
  report.add("quorum", checks.judgeQuorum(committee, inReach, { own, inOffice: !!status }));
}

async function diagnose(args: Arguments, report: Report): Promise<void> {
  const urls = apiUrls(args);
  const member = checkFiles(args, report);
  if (member === undefined) return;
  const { roster, roster: { network }, signer, ca } = member;
  const inUse = checkFolder(args.text("data"), member, report);
  const token = report.attempt("node", () => loadToken(args));
  const [answer, ...probes] = await Promise.all([
    fetchStatus(urls, { token, ca }),
    ...nodesOf(roster).map((peer) => probePeer({ network, signer, peer, ca })),
  ]);
  const status = checkNode(answer, inUse, member, report);
  checkPeers(member, probes, { status, running: status !== undefined || inUse === true }, report);
}

export const command: Command = {
  description: "Checks a member's key, peers file, data folder, node, clock and every peer, and\n" +
    "says what is wrong and how to mend it. It changes nothing, and disturbs no running node.",
  flags: {
    ...MEMBER_FLAGS,
    ...TOKEN_FLAGS,
    "tls-cert": { value: "FILE", variable: true, help: "check that this certificate fits our URL" },
    json: { help: "print the checks as JSON" },
  },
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
