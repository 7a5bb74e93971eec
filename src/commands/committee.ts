import { setTimeout as sleep } from "node:timers/promises";
import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import type { Endpoint } from "../client/endpoint.ts";
import { signApproval } from "../config/approval.ts";
import { readKeyFile } from "../config/key_file.ts";
import {
  committeeOf,
  formatPeersFile,
  readPeersFile,
  type Roster,
  toleranceOf,
} from "../config/peers_file.ts";
import type { CommitteeStatus, Status } from "../contract/status.ts";
import { signerOf } from "../crypto/keys.ts";
import { eventually } from "../local/eventually.ts";
import { API_FLAGS, withEndpoint } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { loadCa, MEMBER_FLAGS } from "./member_flags.ts";
import { committeeAt, statusAt } from "./node_answers.ts";
import { proposalLines } from "./proposal_text.ts";
import { missingQuorum } from "./proposed_quorum.ts";

/** How long to wait for the approval to be ordered, so that the report shows it. */
const ORDER_MS = 3000;

/** How long an operator at a terminal has to stop. A question would hang a script that runs there. */
const SECONDS_TO_STOP = 10;

function describe(status: CommitteeStatus, proposed: Roster | undefined): string {
  const size = toleranceOf(status.members.length);
  return [
    `epoch ${status.epoch}: ${size}; a change needs ${status.quorum} approvals`,
    ...status.members.map(({ name, publicKey }) => `  ${publicKey}  ${name}`),
    ...proposalLines(status, proposed?.peers ?? []),
  ].map(printable).join("\n");
}

async function warnBeforeSigning(problem: string, args: Arguments): Promise<void> {
  if (args.has("require-quorum")) throw new AlephError("unavailable", `not signed: ${problem}`);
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
    if (problem !== undefined) await warnBeforeSigning(problem, args);
  }
  const send = (generation: number): Promise<unknown> => {
    const { network: { id: network }, peers } = proposed;
    const body = signApproval({ network, generation, serial: Date.now(), peers }, signer);
    return endpoint.bytes("/v1/committee/approvals", { body });
  };
  const { generation } = await committeeAt(endpoint);
  await send(generation).catch(async (error) => {
    // The other members' approvals may have made this very change a moment ago.
    const now = await committeeAt(endpoint);
    const keys = now.members.map((member) => member.publicKey);
    if (now.generation === generation || keys.join() !== wanted) throw error;
    if (keys.includes(signer.publicKey)) await send(now.generation);
  });
  await eventually("the approval to be ordered", async () => {
    const { members, proposals } = await committeeAt(endpoint);
    const own = proposals.find(({ approvedBy }) => approvedBy.includes(signer.publicKey));
    return (own?.members ?? members.map((member) => member.publicKey)).join() === wanted;
  }, ORDER_MS).catch(() => console.error("aleph: the approval is stored, and not ordered yet"));
  return proposed;
}

function run(args: Arguments): Promise<number> | number {
  const [action = "show", path] = args.operands;
  if (!["show", "draft", "approve"].includes(action)) {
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
    const proposed = path === undefined ? undefined : await approve(endpoint, args, path);
    const status = await committeeAt(endpoint);
    console.log(args.has("json") ? printable(JSON.stringify(status)) : describe(status, proposed));
    return 0;
  });
}

export const command: Command = {
  operands: { usage: "[show | draft | approve FILE]", min: 0, max: 2 },
  description: [
    "Changes the members of a running network.",
    "",
    "  show     the committee and the open proposals (the default)",
    "  draft    print the peers file in a form whose members can be edited",
    "  approve  vote for the members in FILE, with this member's key",
    "",
    "Once a quorum approves the same members, the next epoch starts with them.",
    "Approving the present members withdraws an approval.",
    "Before it signs, approve warns if a quorum of the new members is not running.",
  ].join("\n"),
  flags: {
    ...API_FLAGS,
    key: MEMBER_FLAGS.key,
    peers: MEMBER_FLAGS.peers,
    "require-quorum": { help: "do not sign unless a quorum of the new members runs" },
    yes: { short: "y", help: "on a terminal, do not pause after the warning" },
    json: { help: "print JSON" },
  },
  examples: [
    "aleph committee draft > next.json",
    "aleph committee approve next.json",
    "aleph committee",
  ],
  run,
};
