import { setTimeout as sleep } from "node:timers/promises";
import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import type { Endpoint } from "../client/endpoint.ts";
import { readKeyFile } from "../config/key_file.ts";
import {
  committeeOf,
  formatPeersFile,
  readPeersFile,
  type Roster,
  toleranceOf,
} from "../config/peers_file.ts";
import type { CommitteeStatus, MemberStatus, Status } from "../contract/status.ts";
import { signerOf } from "../crypto/keys.ts";
import { API_FLAGS, withEndpoint } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { leftBehind } from "./left_behind.ts";
import { loadCa, MEMBER_FLAGS } from "./member_flags.ts";
import { committeeAt, statusAt } from "./node_answers.ts";
import { proposalLines } from "./proposal_text.ts";
import { missingQuorum } from "./proposed_quorum.ts";
import { sendApproval } from "./send_approval.ts";
import { table } from "./table.ts";

/** The time to press Ctrl-C after a warning. A prompt would hang a script that runs in a terminal. */
const SECONDS_TO_STOP = 10;

function supportOf({ wireVersion, newestRules }: MemberStatus): string {
  if (wireVersion === undefined) return "";
  if (wireVersion === null) return "not connected";
  return `wire ${wireVersion}, rules up to ${newestRules ?? "?"}`;
}

function describe(status: CommitteeStatus, proposed: Roster | undefined): string {
  const size = toleranceOf(status.members.length);
  return [
    `epoch ${status.epoch}: ${size}; a change needs ${status.quorum} approvals`,
    ...table(
      status.members.map((member) => ["", member.publicKey, member.name, supportOf(member)]),
    ),
    `rules ${status.rules ?? 1} are in office`,
    ...proposalLines(status, proposed?.peers ?? []),
  ].map(printable).join("\n");
}

async function warnBeforeSigning(
  problem: string,
  refusingFlag: "require-quorum" | "require-all",
  args: Arguments,
): Promise<void> {
  if (args.has(refusingFlag)) throw new AlephError("unavailable", `not signed: ${problem}`);
  console.error(`aleph: warning: ${printable(problem)}`);
  if (args.has("yes") || !Deno.stderr.isTerminal()) return;
  console.error(`aleph: signing in ${SECONDS_TO_STOP} s; press Ctrl-C to stop`);
  await sleep(1000 * SECONDS_TO_STOP);
}

/** A new file cannot name the network by its members, so it must say who the founders were. */
function checkNetwork(proposed: Roster, node: Status, path: string): void {
  if (proposed.network.id === node.networkId) return;
  const mend = proposed.network.name !== node.network
    ? `its "network" must be "${node.network}"`
    : proposed.foundersGiven
    ? 'its "founders", "rules" and "epochUnits" must be those of the running network'
    : '"aleph committee draft" prints a file with "founders", whose "peers" you can change';
  throw new AlephError(
    "configuration",
    `${path} describes another network than the node's: ${mend}`,
  );
}

async function approve(endpoint: Endpoint, args: Arguments, path: string): Promise<Roster> {
  const signer = signerOf(readKeyFile(args.text("key")));
  const proposed = readPeersFile(path, signer.publicKey);
  const node = await statusAt(endpoint);
  checkNetwork(proposed, node, path);
  const wanted = committeeOf(proposed.peers).keys.join();
  // Approving the present members withdraws an approval, which can do no harm.
  if (wanted !== node.committee.join()) {
    const problem = await missingQuorum(proposed, node, { signer, ca: loadCa(args) });
    if (problem !== undefined) await warnBeforeSigning(problem, "require-quorum", args);
  }
  const { network: { id: network }, peers } = proposed;
  await sendApproval(endpoint, signer, { network, peers }, await committeeAt(endpoint));
  return proposed;
}

async function upgrade(endpoint: Endpoint, args: Arguments): Promise<void> {
  const signer = signerOf(readKeyFile(args.text("key")));
  const [node, committee] = [await statusAt(endpoint), await committeeAt(endpoint)];
  if (node.newestRules === undefined || committee.rules === undefined) {
    throw new AlephError(
      "invalid",
      "the node's release runs only rules 1; restart it with this release first",
    );
  }
  const rules = node.newestRules;
  if (committee.rules >= rules) {
    return console.error(`aleph: nothing to approve: the network runs rules ${committee.rules}`);
  }
  const problem = leftBehind(committee.members, rules);
  if (problem !== undefined) await warnBeforeSigning(problem, "require-all", args);
  const peers = committee.members.map(({ name, publicKey }) => {
    const url = node.peers.find((peer) => peer.publicKey === publicKey)?.url ?? "";
    return { name, publicKey, url };
  });
  await sendApproval(endpoint, signer, { network: node.networkId, peers, rules }, committee);
}

function run(args: Arguments): Promise<number> | number {
  const [action = "show", path] = args.operands;
  if (!["show", "draft", "approve", "upgrade"].includes(action)) {
    throw new UsageError(`unknown action "${action}"`);
  }
  if ((action === "approve") !== (path !== undefined)) {
    throw new UsageError(
      path === undefined ? "approve needs the new peers file" : `unexpected argument "${path}"`,
    );
  }
  if (action === "draft") {
    console.log(
      formatPeersFile({ ...readPeersFile(args.text("peers")), foundersGiven: true }).trimEnd(),
    );
    return 0;
  }
  return withEndpoint(args, async (endpoint) => {
    if (action === "upgrade") await upgrade(endpoint, args);
    const proposed = path === undefined ? undefined : await approve(endpoint, args, path);
    const status = await committeeAt(endpoint);
    console.log(args.has("json") ? printable(JSON.stringify(status)) : describe(status, proposed));
    return 0;
  });
}

export const command: Command = {
  operands: { usage: "[show | draft | approve FILE | upgrade]", min: 0, max: 2 },
  description: [
    "Changes the members or the rules of a running network.",
    "",
    "  show     the members, what they support, the rules and the open proposals (the default)",
    "  draft    print the peers file in a form whose members can be edited",
    "  approve  vote for the members in FILE, with this member's key",
    "  upgrade  vote for the newest rules that the node can run, with this member's key",
    "",
    "Once a quorum approves the same change, the next epoch starts with it.",
    "Approving the present members withdraws an approval.",
    "Before it signs, approve warns if a quorum of the new members is not running,",
    "and upgrade warns if a member may be unable to run the new rules.",
  ].join("\n"),
  flags: {
    ...API_FLAGS,
    key: MEMBER_FLAGS.key,
    peers: MEMBER_FLAGS.peers,
    "require-quorum": { help: "do not sign unless a quorum of the new members runs" },
    "require-all": { help: "do not sign an upgrade unless every member can run its rules" },
    yes: { short: "y", help: "on a terminal, do not pause after the warning" },
    json: { help: "print JSON" },
  },
  examples: [
    "aleph committee draft > next.json",
    "aleph committee approve next.json",
    "aleph committee upgrade --require-all",
    "aleph committee",
  ],
  run,
};
