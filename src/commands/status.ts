import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import type { PeerStatus, Status } from "../contract/status.ts";
import { API_FLAGS, withEndpoint } from "./api_flags.ts";
import type { Arguments, Command } from "./command.ts";
import { table } from "./table.ts";

function peerRow(peer: PeerStatus): string[] {
  const link = peer.connected ? "connected" : `down: ${peer.problem ?? "not connected"}`;
  return [
    peer.name,
    `${peer.epoch ?? "-"}`,
    `${peer.level ?? "-"}`,
    peer.roundTripMs === null ? "-" : `${peer.roundTripMs.toFixed(1)} ms`,
    peer.member ? link : `${link} (not a member)`,
  ];
}

function describe(status: Status): string {
  const { logLength, firstIndex, catchUpTarget, peers } = status;
  const nameOf = (key: string): string => peers.find((peer) => peer.publicKey === key)?.name ?? key;
  const kept = firstIndex > 0 ? `, kept from ${firstIndex}` : "";
  const target = catchUpTarget === null ? "" : `, catching up to ${catchUpTarget}`;
  return [
    ...table([
      ["node", `${status.name} of network ${status.network}, in ${status.mode} mode`],
      ["state", `${status.state}, ${status.ready ? "ready" : `not ready: ${status.problem}`}`],
      ["committee", `${status.committee.length} members, quorum ${status.quorum}`],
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

export const command: Command = {
  description: "Shows a running node's state, log and peers.",
  flags: { ...API_FLAGS, json: { help: "print what GET /v1/status gives" } },
  examples: ["aleph status --api 127.0.0.1:7200"],
  run: (args: Arguments): Promise<number> =>
    withEndpoint(args, async (endpoint) => {
      const status = await endpoint.json("/v1/status");
      let text: string;
      try {
        text = describe(status as unknown as Status);
      } catch (cause) {
        const problem = `${endpoint.url} gave no node's status; is it a member's API?`;
        throw new AlephError("invalid", problem, { cause });
      }
      console.log(args.has("json") ? printable(JSON.stringify(status)) : text);
      return 0;
    }),
};
