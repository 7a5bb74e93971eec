/** What a node says of itself, checked enough that a wrong address gives an error and no crash. */
import { AlephError } from "../base/errors.ts";
import type { Endpoint } from "../client/endpoint.ts";
import type { CommitteeStatus, Status } from "../contract/status.ts";

const isText = (value: unknown): boolean => typeof value === "string";
const isTexts = (value: unknown): boolean => Array.isArray(value) && value.every(isText);

function isListOf(value: unknown, check: (fields: Record<string, unknown>) => boolean): boolean {
  return Array.isArray(value) && value.every((item) => check(Object(item)));
}

function isNamed({ name, publicKey }: Record<string, unknown>): boolean {
  return isText(name) && isText(publicKey);
}

export function malformedStatus({ url }: Endpoint, options?: ErrorOptions): AlephError {
  return new AlephError("invalid", `${url} gave no node's status; is it a member's API?`, options);
}

export async function statusAt(endpoint: Endpoint): Promise<Status> {
  const status = await endpoint.json("/v1/status");
  const { networkId, committee, forkers, peers } = status;
  if (
    isNamed(status) && isText(networkId) && isTexts(committee) && isTexts(forkers) &&
    isListOf(peers, isNamed)
  ) return status as unknown as Status;
  throw malformedStatus(endpoint);
}

export async function committeeAt(endpoint: Endpoint): Promise<CommitteeStatus> {
  const status = await endpoint.json("/v1/committee");
  const { members, proposals, next } = status;
  if (
    isListOf(members, isNamed) && (next === null || isTexts(next)) &&
    isListOf(proposals, (proposal) => isTexts(proposal.members) && isTexts(proposal.approvedBy))
  ) return status as unknown as CommitteeStatus;
  throw new AlephError("invalid", `${endpoint.url} gave no committee; is it a member's API?`);
}
