import type { Hex } from "../base/bytes.ts";
import type { Endpoint } from "../client/endpoint.ts";
import { type Approval, signApproval } from "../config/approval.ts";
import { committeeOf } from "../config/peers_file.ts";
import type { CommitteeStatus } from "../contract/status.ts";
import type { Signer } from "../crypto/suite.ts";
import { eventually } from "../local/eventually.ts";
import { committeeAt } from "./node_answers.ts";

/** How long to wait for the approval to be ordered, so that the report shows it. */
const ORDER_MS = 3000;

/**
 * Signs an approval, gives it to the signer's node, and waits a moment for it to be ordered. `seen` is
 * the committee that the operator was shown, so the node refuses it if that has changed since.
 */
export async function sendApproval(
  endpoint: Endpoint,
  signer: Signer,
  change: Omit<Approval, "generation" | "serial">,
  seen: CommitteeStatus,
): Promise<void> {
  const wanted = committeeOf(change.peers).keys;
  const keysOf = ({ members }: CommitteeStatus): Hex[] => members.map(({ publicKey }) => publicKey);
  const isWanted = (
    keys: readonly Hex[],
    rules: number | undefined,
    now: CommitteeStatus,
  ): boolean => keys.join() === wanted.join() && rules === (change.rules ?? now.rules);
  const send = ({ generation }: CommitteeStatus): Promise<unknown> => {
    const body = signApproval({ ...change, generation, serial: Date.now() }, signer);
    return endpoint.bytes("/v1/committee/approvals", { body });
  };
  await send(seen).catch(async (error) => {
    // The other members' approvals may have made this very change a moment ago.
    const now = await committeeAt(endpoint);
    if (now.generation === seen.generation || !isWanted(keysOf(now), now.rules, now)) throw error;
    if (wanted.includes(signer.publicKey)) await send(now);
  });
  await eventually("the approval to be ordered", async () => {
    const now = await committeeAt(endpoint);
    const own = now.proposals.find(({ approvedBy }) => approvedBy.includes(signer.publicKey));
    return isWanted(own?.members ?? keysOf(now), (own ?? now).rules, now);
  }, ORDER_MS).catch(() => console.error("aleph: the approval is stored, and not ordered yet"));
}
