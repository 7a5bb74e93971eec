import type { Hex } from "../base/bytes.ts";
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
import { MEMBER_FLAGS } from "./member_flags.ts";

/** How long to wait for the approval to be ordered, so that the report shows it. */
const ORDER_MS = 3000;

async function committeeAt(endpoint: Endpoint): Promise<CommitteeStatus> {
  const status = await endpoint.json("/v1/committee");
  if (Array.isArray(status.proposals)) return status as unknown as CommitteeStatus;
  throw new AlephError("invalid", `${endpoint.url} gave no committee; is it a member's API?`);
}

function describe(status: CommitteeStatus, proposed: Roster | undefined): string {
  const current = status.members.map((member) => member.publicKey);
  const nameOf = (key: Hex): string =>
    [...status.members, ...proposed?.peers ?? []].find((peer) => peer.publicKey === key)?.name ??
      key;
  // A replaced key keeps its name, so a change also shows the start of each key.
  const label = (key: Hex): string =>
    nameOf(key) === key ? key : `${nameOf(key)} (${key.slice(0, 8)})`;
  const change = (keys: readonly Hex[]): string =>
    [
      ...keys.filter((key) => !current.includes(key)).map((key) => `add ${label(key)}`),
      ...current.filter((key) => !keys.includes(key)).map((key) => `remove ${label(key)}`),
    ].join(", ");
  return [
    `epoch ${status.epoch}: ${
      toleranceOf(current.length)
    }; a change needs ${status.quorum} approvals`,
    ...status.members.map(({ name, publicKey }) => `  ${publicKey}  ${name}`),
    ...status.proposals.map(({ members, approvedBy }) =>
      `proposal to ${change(members)}: ${approvedBy.length} of ${status.quorum} approvals ` +
      `(${approvedBy.map(nameOf).join(", ")})`
    ),
    ...status.proposals.length === 0 ? ["no proposal is open"] : [],
    ...status.next === null ? [] : [`approved, the next epoch will ${change(status.next)}`],
  ].map(printable).join("\n");
}

/** A new file cannot name the network by its members, so it must say who the founders were. */
function checkNetwork(proposed: Roster, node: Status, path: string): void {
  if (proposed.network.id === node.networkId) return;
  const mend = proposed.network.name !== node.network
    ? `its "network" must be "${node.network}"`
    : proposed.foundersGiven
    ? 'its "founders" and "epochUnits" must be those of the running network'
    : '"aleph committee draft" prints a file with "founders", whose "peers" you can change';
  throw new AlephError(
    "configuration",
    `${path} describes another network than the node's: ${mend}`,
  );
}

async function approve(endpoint: Endpoint, args: Arguments, path: string): Promise<Roster> {
  const signer = signerOf(readKeyFile(args.text("key")));
  const proposed = readPeersFile(path, signer.publicKey);
  checkNetwork(proposed, await endpoint.json("/v1/status") as unknown as Status, path);
  const send = (generation: number): Promise<unknown> => {
    const { network: { id: network }, peers } = proposed;
    const body = signApproval({ network, generation, serial: Date.now(), peers }, signer);
    return endpoint.bytes("/v1/committee/approvals", { body });
  };
  const wanted = committeeOf(proposed.peers).keys.join();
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
  ].join("\n"),
  flags: {
    ...API_FLAGS,
    key: MEMBER_FLAGS.key,
    peers: MEMBER_FLAGS.peers,
    json: { help: "print JSON" },
  },
  examples: [
    "aleph committee draft > next.json",
    "aleph committee approve next.json",
    "aleph committee",
  ],
  run,
};
