/** Whether a proposed committee could order anything if it took office now. */
import type { Peer, Roster } from "../config/peers_file.ts";
import type { Status } from "../contract/status.ts";
import { quorumOf } from "../crypto/committee.ts";
import type { Signer } from "../crypto/suite.ts";
import { probePeer } from "../transport/probe.ts";

/**
 * Says what is missing, unless a quorum of the proposed members runs. Those to which the node has
 * no link are dialled, since it admits a newcomer only after the approval.
 */
export async function missingQuorum(
  { network, peers }: Roster,
  node: Status,
  { signer, ca }: { readonly signer: Signer; readonly ca: string | undefined },
): Promise<string | undefined> {
  const quorum = quorumOf(peers.length);
  const linked = ({ publicKey }: Peer): boolean =>
    publicKey === node.publicKey ||
    node.peers.some((peer) => peer.publicKey === publicKey && peer.connected);
  if (peers.filter(linked).length >= quorum) return undefined;
  const leaving = peers.every((peer) => peer.publicKey !== signer.publicKey);
  const findings = await Promise.all(
    peers.filter((peer) => !linked(peer)).map(async (peer) => {
      const { outcome, problem, proved } = await probePeer({ network, signer, peer, ca });
      // A newcomer refuses a member that is leaving, but only after it has proved its own key.
      const runs = outcome === "accepted" || (proved && leaving);
      return runs ? [] : [`${peer.name} (${problem})`];
    }),
  );
  const absent = findings.flat();
  const running = peers.length - absent.length;
  if (running >= quorum) return undefined;
  return `the new committee's quorum is not running: ${running} of its ${peers.length} members ` +
    `answer, and it needs ${quorum}. Once this change is approved, ordering stops until enough ` +
    `of these run, and no vote can undo it meanwhile: ${absent.join(", ")}`;
}
