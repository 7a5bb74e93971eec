import { setTimeout as sleep } from "node:timers/promises";
import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { VERSION } from "../base/version.ts";
import type { Endpoint } from "../client/endpoint.ts";
import type { CommitteeStatus, PeerStatus, Status } from "../contract/status.ts";
import { API_FLAGS, withEndpoint } from "./api_flags.ts";
import type { Arguments, Command } from "./command.ts";
import { committeeAt, malformedStatus, statusAt } from "./node_answers.ts";
import { proposalLines } from "./proposal_text.ts";
import { table } from "./table.ts";

const POLL_MS = 200;

function peerRow(peer: PeerStatus): string[] {
  const link = peer.connected ? "connected" : `down: ${peer.problem ?? "not connected"}`;
  return [
    peer.name,
    `${peer.epoch ?? "-"}`,
    `${peer.level ?? "-"}`,
    peer.roundTripMs === null ? "-" : `${peer.roundTripMs.toFixed(1)} ms`,
    peer.member ? link : `${link} (${peer.follower ? "follower" : "not a member"})`,
  ];
}

function versionsText({ version, wireVersion }: Status): string {
  const node = version === undefined ? "not reported" : `${version}, wire ${wireVersion}`;
  return `${node}; this command is ${VERSION}`;
}

function rulesText({ rules = 1, newestRules = 1 }: Status): string {
  return rules === newestRules ? `${rules}` : `${rules}; this node can run up to ${newestRules}`;
}

function describe(status: Status, committee: CommitteeStatus | undefined): string {
  const { logLength, firstIndex, catchUpTarget, peers } = status;
  const nameOf = (key: string): string => peers.find((peer) => peer.publicKey === key)?.name ?? key;
  const kept = firstIndex > 0 ? `, kept from ${firstIndex}` : "";
  const target = catchUpTarget === null ? "" : `, catching up to ${catchUpTarget}`;
  return [
    ...table([
      ["node", `${status.name} of network ${status.network}, in ${status.mode} mode`],
      ["version", versionsText(status)],
      ["state", `${status.state}, ${status.ready ? "ready" : `not ready: ${status.problem}`}`],
      ["committee", `${status.committee.length} members, quorum ${status.quorum}`],
      ["rules", rulesText(status)],
      ...(committee ? proposalLines(committee, peers) : []).map((line) => ["change", line]),
      ["epoch", `${status.epoch}, level ${status.level}`],
      ["log", `${logLength} entries${kept}${target}`],
      ["log hash", status.logHash],
      ["waiting", `${status.pendingBytes} bytes`],
      ["forkers", status.forkers.map(nameOf).join(", ") || "none"],
    ]),
    ...peers.length === 0
      ? []
      : ["", ...table([["peer", "epoch", "level", "round trip", "link"], ...peers.map(peerRow)])],
  ].join("\n");
}

/** The first status that is ready, or else the last. A node that is starting may give none yet. */
async function awaitReadiness(endpoint: Endpoint, seconds: number): Promise<Status> {
  const deadline = performance.now() + 1000 * seconds;
  for (;; await sleep(POLL_MS)) {
    try {
      const status = await statusAt(endpoint);
      if (status.ready || performance.now() >= deadline) return status;
    } catch (error) {
      const passing = error instanceof AlephError &&
        ["unavailable", "overloaded"].includes(error.code);
      if (!passing || performance.now() >= deadline) throw error;
    }
  }
}

async function show(endpoint: Endpoint, args: Arguments): Promise<number> {
  const seconds = args.has("wait") ? args.integer("wait", 0) : undefined;
  const status = await awaitReadiness(endpoint, seconds ?? 0);
  // A node whose disk fails may be unable to say more, and its status must still be shown.
  const committee = await committeeAt(endpoint).catch((error) => {
    if (!(error instanceof AlephError)) throw error;
    return undefined;
  });
  let text: string;
  try {
    text = describe(status, committee);
  } catch (cause) {
    // `statusAt` checks only the fields that all commands need.
    throw malformedStatus(endpoint, { cause });
  }
  const fields = {
    ...status,
    proposals: committee?.proposals,
    nextCommittee: committee?.next,
    nextRules: committee?.nextRules,
  };
  console.log(args.has("json") ? printable(JSON.stringify(fields)) : text);
  if (seconds === undefined || status.ready) return 0;
  throw new AlephError("unavailable", `not ready after ${seconds} s: ${status.problem}`);
}

export const command: Command = {
  description: "Shows a running node's version, state, rules, log, proposals and peers.\n" +
    "Without --wait the exit code is 0 whenever the node answers, ready or not.",
  flags: {
    ...API_FLAGS,
    wait: {
      value: "SECONDS",
      implied: "60",
      help: "wait this long, or 60 s, for the node to be ready; exit with 1 if it is not",
    },
    json: { help: "print what GET /v1/status gives, and the proposals" },
  },
  examples: ["aleph status --api 127.0.0.1:7200", "aleph status --wait 120"],
  run: (args: Arguments): Promise<number> => withEndpoint(args, (endpoint) => show(endpoint, args)),
};
